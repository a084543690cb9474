"""A disk that fills up, as a limit on the size of files."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import coupling
from tests.firmgas.test_cli import messages

pytest.importorskip("resource")
LIMIT = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))\n"


def limited(code, cwd=None, **environment):
    command = [sys.executable, "-B", "-c", LIMIT + code]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=os.environ | environment)


@pytest.mark.parametrize(("target", "named"), [("case.xlsx", "case.xlsx"), ("case", ".csv")])
def test_convert_ends_in_one_line_and_leaves_nothing(tmp_path, target, named):
    words = ["convert", "rts-79", str(tmp_path / target)]
    done = limited(f"from firmgas.cli import app; app({words})", TMPDIR=str(tmp_path))
    (line,) = messages(done.stderr).splitlines()
    assert done.returncode == 2 and line.startswith(f"error: {tmp_path / target}")
    assert f"{named}: the case cannot be written" in line and "Free some space" in line
    assert list(tmp_path.iterdir()) == []


def test_compiled_code_runs_without_its_cache_in_any_package(tmp_path):
    """gasnet's own folder cannot take a cache, and then the disk has no room for one elsewhere."""
    for name in ("coupling", "gasnet"):
        (tmp_path / name).mkdir()
    for name in ("__init__.py", "compile_cache.py"):
        shutil.copy(Path(coupling.__file__).with_name(name), tmp_path / "coupling")
    for name in ("gasnet/__init__.py", "gasnet/__pycache__", "file"):
        (tmp_path / name).touch()
    (tmp_path / "gasnet/flow.py").write_text("from numba import njit\n@njit(cache=True)\ndef one(): return 1")
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "file"))
    code = "import coupling; from gasnet.flow import one; print(one())"
    done = limited(code, tmp_path, TMPDIR=str(tmp_path), **blocked)
    assert (done.stdout, done.stderr) == ("1\n", "")
    assert list(tmp_path.glob("firmgas-numba-*/gasnet*")) and not list(tmp_path.rglob("*.nbc*"))
