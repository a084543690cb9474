"""The benchmarks take too long to run here, but a renaming must not break their imports unnoticed."""

import ast
from importlib import import_module
from pathlib import Path

import pytest

PACKAGES = ("cases", "coupling", "electric", "firmgas", "gasnet", "solvers", "tests")
SCRIPTS = sorted((Path(__file__).parents[1] / "benchmarks").glob("*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_benchmark_imports_only_names_that_exist(script):
    nodes = ast.walk(ast.parse(script.read_text("utf-8")))
    own = [each for each in nodes if isinstance(each, ast.ImportFrom) and each.module.startswith(PACKAGES)]
    names = [(each.module, name.name) for each in own for name in each.names]
    assert [(module, name) for module, name in names if not hasattr(import_module(module), name)] == []
