"""Set up this checkout in .venv, then run firmgas or its tests. It needs nothing but Python 3.11 or later.

python dev.py run munoz-11    any firmgas command
python dev.py test            the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = Path(os.environ.get("FIRMGAS_VENV", ROOT / ".venv"))
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Install once, and again when the requirements change."""
    wanted = (
        (ROOT / "pyproject.toml").read_bytes() + (ROOT / "constraints.txt").read_bytes() + extras.encode()
    )
    stamp = VENV / f"installed-{hashlib.sha256(wanted).hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing firmgas{extras} in {VENV} ...", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(VENV, with_pip=True)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "-c", "constraints.txt", "-e", f".{extras}"]
    if subprocess.call(pip, cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed: see pip's message above.")
    stamp.touch()


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("firmgas needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("[test]")
        # Each core already has a process of tests, so further threads would only contend.
        environment = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1") | os.environ
        line = [str(PYTHON), "-m", "pytest", "-n", "auto", "--dist", "worksteal", *arguments[1:]]
        return subprocess.call(line, cwd=ROOT, env=environment)
    install("")
    with subprocess.Popen([str(PYTHON), "-m", "firmgas", *arguments]) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:
                continue  # firmgas got the same Ctrl-C, and is writing its partial result


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
