import gc
import os
from functools import cache
from pathlib import Path

import pytest
import typer.main
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

FIRST = ("test_compiled.py", "test_compiled_steps.py", "test_docs.py")
WITHOUT_KERNELS = tuple(
    f"test_{start}"
    for start in (
        *("hand_typed", "hours", "import_", "large_files", "pandapipes", "pandapower", "pypsa", "reading"),
        *("records", "timestamps", "variants", "workbook"),
    )
)


@pytest.fixture(autouse=True)
def wide_terminal():
    """So that no sentence that a test looks for is wrapped. test_terminal.py sets widths of its own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COLUMNS", "1000")
        yield


@pytest.fixture(autouse=True, scope="session")
def commands_built_once():
    """Typer's test runner would build every command anew for each call, which takes longer than most do."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("typer.testing._get_command", cache(typer.main.get_command))
        yield


@pytest.fixture(scope="session")
def reference():
    """The folder of public reference files, which are not part of the project."""
    folder = Path(os.environ.get("FIRMGAS_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "cases").is_dir():
        pytest.skip(f"no reference data in {folder}: set FIRMGAS_REFERENCE_DATA")
    return folder


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    """Order the tests for two workers, each of which starts with one half of the list.

    The first compiles the kernels, which takes over a minute, and then runs the longest tests. Meanwhile the
    second has tests that need no kernel. Otherwise both would compile the same ones.
    """
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
    plain = [item for item in items if item.path.name.startswith(WITHOUT_KERNELS)]
    others = [item for item in items if not item.path.name.startswith(WITHOUT_KERNELS)]
    others.sort(key=lambda item: FIRST.index(item.path.name) if item.path.name in FIRST else len(FIRST))
    half = len(items) // 2
    items[:] = others[:half] + plain + others[half:]


def pytest_collection_finish():
    """The libraries just imported hold many objects, which each full collection would walk again."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped under --no-skips: {report.longrepr[-1]}"
    return report
