"""A folder for numba's compiled code. It refuses to load a cached function if it has nowhere to write."""

import atexit
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\n")
    except OSError:
        return False
    return True


def _numba_finds_one() -> bool:
    """It tries the folder that the user names, then those beside the modules, then the user's own."""
    if (named := os.environ.get("NUMBA_CACHE_DIR")) and _writable(Path(named)):
        return True
    packages = Path(__file__).parent.rglob("__init__.py")
    if all(_writable(package.with_name("__pycache__")) for package in packages):
        return True
    variable = {"win32": "LOCALAPPDATA", "darwin": ""}.get(sys.platform, "XDG_CACHE_HOME")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    home = Path(os.environ.get(variable) or os.path.expanduser(usual))  # noqa: PTH111 (Path's may raise)
    return home.is_absolute() and _writable(home / "numba")


def _private_folder(parent: str) -> str:
    """The cache holds code, so nobody else may write to it. It is kept for later runs where that is sure."""
    if sys.platform != "win32":
        kept = Path(parent, f"firmgas-numba-{os.getuid()}")
        with suppress(OSError):
            kept.mkdir(0o700, exist_ok=True)
            status = kept.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077 and _writable(kept):
                return str(kept)
    folder = tempfile.mkdtemp(prefix="firmgas-numba-", dir=parent)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def choose_cache_folder() -> None:
    """Step in only where numba would fail. Workers inherit the choice."""
    if _numba_finds_one():
        return
    with suppress(OSError):
        os.environ["NUMBA_CACHE_DIR"] = _private_folder(tempfile.gettempdir())
        if numba := sys.modules.get("numba"):
            numba.config.reload_config()
