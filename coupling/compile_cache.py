"""Finds a writable folder for numba's cache of compiled code, and tolerates failed writes to it.

numba refuses to define a cached function if it has nowhere to write, and raises if the disk then fills up.
"""

import atexit
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from time import monotonic
from typing import Any

_PACKAGES = ("coupling", "gasnet", "electric", "solvers")  # the packages that may hold compiled functions


@dataclass
class _Compiling:
    """Measures the time that numba spends compiling in this process."""

    depth: int = 0  # compilations under way: a function's callees are compiled within its own compilation
    started_s: float = 0.0
    total_s: float = 0.0

    def start(self) -> None:
        self.started_s = self.started_s if self.depth else monotonic()
        self.depth += 1

    def end(self) -> None:
        self.depth -= 1
        self.total_s += 0.0 if self.depth else monotonic() - self.started_s


COMPILING = _Compiling()


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\n")
    except OSError:
        return False
    return True


def _numba_finds_one() -> bool:
    """Whether numba has a writable cache folder: NUMBA_CACHE_DIR, each `__pycache__`, or the user's cache."""
    if (named := os.environ.get("NUMBA_CACHE_DIR")) and _writable(Path(named)):
        return True
    root = Path(__file__).parents[1]
    packages = (package for name in _PACKAGES for package in (root / name).rglob("__init__.py"))
    if all(_writable(package.with_name("__pycache__")) for package in packages):
        return True
    variable = {"win32": "LOCALAPPDATA", "darwin": ""}.get(sys.platform, "XDG_CACHE_HOME")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    home = Path(os.environ.get(variable) or os.path.expanduser(usual))  # noqa: PTH111 (Path's may raise)
    return home.is_absolute() and _writable(home / "numba")


def _private_folder(parent: str) -> str:
    """A cache folder in `parent` that only this user can write to, since the cache holds executable code.

    A fixed name is used where its owner and permissions can be checked, so that later runs reuse the cache.
    Otherwise the folder is temporary.
    """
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


def _choose_cache_folder() -> None:
    """Set NUMBA_CACHE_DIR if numba would find no writable folder. Worker processes inherit the setting."""
    if _numba_finds_one():
        return
    with suppress(OSError):
        os.environ["NUMBA_CACHE_DIR"] = _private_folder(tempfile.gettempdir())
        if numba := sys.modules.get("numba"):
            numba.config.reload_config()


def _adapt_numba() -> None:
    """Make numba ignore a failure to save our compiled functions, and time its compilations."""
    from numba.core import caching, event

    save = caching.Cache.save_overload

    def save_if_possible(cache: Any, signature: Any, compiled: Any) -> None:
        try:
            save(cache, signature, compiled)
        except OSError:
            # The function is compiled, so only later runs are slower. Other libraries' functions still raise.
            if cache._py_func.__module__.partition(".")[0] not in _PACKAGES:
                raise

    class Listener(event.Listener):
        """Reports the start and the end of each compilation to `COMPILING`."""

        def on_start(self, _: Any) -> None:
            COMPILING.start()

        def on_end(self, _: Any) -> None:
            COMPILING.end()

    caching.Cache.save_overload = save_if_possible
    event.register("numba:compile", Listener())


class _AdaptOnImport(MetaPathFinder):
    """An import hook that calls `_adapt_numba` as soon as numba is loaded.

    Importing numba up front would cost half a second, and most commands do not need it.
    """

    _is_searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "numba" or self._is_searching:
            return None
        self._is_searching = True
        try:
            spec: Any = find_spec(name)
        finally:
            self._is_searching = False
        if spec is not None:
            load = spec.loader.exec_module

            def load_and_adapt(module: Any) -> None:
                load(module)
                _adapt_numba()

            spec.loader.exec_module = load_and_adapt
        return spec


def prepare_numba() -> None:
    """Set up the cache for every `njit(cache=True)` function of firmgas, without importing numba."""
    _choose_cache_folder()
    if "numba" in sys.modules:
        _adapt_numba()
    else:
        sys.meta_path.insert(0, _AdaptOnImport())
