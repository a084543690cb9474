"""What belongs to the whole process: signals, standard output and numba's cache."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import loky
import numpy as np
import pyomo.environ as pyo
import pytest

import coupling
import firmgas
from coupling.compile_cache import _private_folder
from coupling.solving.runner import Runner
from coupling.studies.study import Study
from solvers import algebraic, highs, interruption
from solvers.ipopt import maximise_with_ipopt
from tests.firmgas.test_cli import python


def market_split(rows):
    """Cornuéjols and Dawande's problem: with six rows, branching takes days."""
    weights = np.random.default_rng(1).integers(100, size=(rows, 10 * (rows - 1))).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(weights[0])), within=pyo.Binary)
    model.split = pyo.ConstraintList()
    for row in weights:
        model.split.add(sum(weight * model.x[i] for i, weight in enumerate(row)) == sum(row) // 2)
    model.objective = pyo.Objective(expr=model.x[0], sense=pyo.maximize)
    return model


@pytest.fixture
def listening():
    """A background job starts deaf to Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_while_workers_start_is_not_lost(listening, monkeypatch):
    submit = loky.ProcessPoolExecutor.submit

    def careless(pool, *job):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return submit(pool, *job)

    monkeypatch.setattr(loky.ProcessPoolExecutor, "submit", careless)
    with pytest.raises(KeyboardInterrupt), Runner(2) as runner:
        list(runner.map(pow, 2, [1, 2]))


@pytest.mark.parametrize("maximise", [algebraic.maximise_with_scip, algebraic.maximise_with_highs])
def test_ctrl_c_stops_a_solver(maximise, listening, monkeypatch):
    wait, watched = interruption.wait, []

    def press_once_it_runs(solves, seconds):
        outcome = wait(solves, seconds)
        if not watched and solves[0].running():
            watched.extend(solves)
            signal.raise_signal(signal.SIGINT)
        return outcome

    monkeypatch.setattr(interruption, "wait", press_once_it_runs)
    with pytest.raises(KeyboardInterrupt):
        maximise(market_split(6), 0, 10**9)
    assert wait(watched, 300).done
    assert maximise(market_split(2), 0, 10**9).bound <= 1


def test_ctrl_c_stops_ipopt():
    pytest.importorskip("cyipopt")

    def interrupted(x):
        raise KeyboardInterrupt

    one, first = np.ones(1), np.zeros(1, int)
    with pytest.raises(KeyboardInterrupt):
        maximise_with_ipopt(one, one, [-one, one, -one, one], (first, first), interrupted, np.multiply)


def test_solvers_print_nothing(monkeypatch, capfd):
    set_callback = highs.Highs.enableCallbacks

    def with_banner(solver):
        """As in highspy 1.16.0."""
        if solver.getOptionValue("output_flag")[1]:
            print("Running HiGHS")
        set_callback(solver)

    monkeypatch.setattr(highs.Highs, "enableCallbacks", with_banner)
    firmgas.solve_gas("munoz-11", ["IMPORT"], solver="fast")
    for maximise in (algebraic.maximise_with_scip, algebraic.maximise_with_highs):
        maximise(market_split(2), 0, 100)
    assert capfd.readouterr() == ("", "")


def test_what_a_library_prints_stays_out_of_the_json():
    done = python(
        "import os, sys, firmgas, firmgas.cli\n"
        "firmgas.bundled_cases = lambda: {'written': os.write(1, b'banner')}\n"
        "sys.argv[1:] = ['cases', '--json']; firmgas.cli.main()"
    )
    assert (json.loads(done.stdout), done.stderr) == ({"cases": [{"name": "written", "title": 6}]}, "banner")


@pytest.mark.parametrize(
    ("first", "home", "cache"),
    [("import numba", "file", "firmgas-numba-*"), ("", "home", "home")],
)
def test_compiled_code_finds_a_folder_in_a_read_only_install(tmp_path, first, home, cache):
    # A file where a folder should be stops root too.
    (package := tmp_path / "coupling").mkdir()
    for name in ("__init__.py", "compile_cache.py"):
        shutil.copy(Path(coupling.__file__).with_name(name), package)
    (package / "__pycache__").touch()
    (tmp_path / "file").touch()
    (package / "loop.py").write_text("from numba import njit\n@njit(cache=True)\ndef one(): return 1")
    places = {"HOME": tmp_path / home, "TMPDIR": tmp_path, "NUMBA_CACHE_DIR": tmp_path / "file"}
    subprocess.run(
        [sys.executable, "-c", f"{first}\nfrom coupling.loop import one; one()"],
        cwd=tmp_path,
        env={name: value for name, value in os.environ.items() if name != "XDG_CACHE_HOME"} | places,
        check=True,
    )
    assert list(tmp_path.glob(f"{cache}/**/loop.one-*.nbi"))


def test_compiled_code_is_not_kept_where_others_may_write(tmp_path):
    kept = Path(_private_folder(str(tmp_path)))
    assert _private_folder(str(tmp_path)) == str(kept)
    kept.chmod(0o777)
    other = Path(_private_folder(str(tmp_path)))
    assert other != kept and other.stat().st_mode & 0o777 == 0o700


def test_with_no_folder_at_all_the_remedy_is_named(monkeypatch):
    from numba import njit

    def refuse(*arguments, **options):
        raise PermissionError

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(Study, "run", lambda *arguments: njit(cache=True)(refuse))
    with pytest.raises(firmgas.RunError, match="NUMBA_CACHE_DIR"):
        firmgas.assess("munoz-11")
