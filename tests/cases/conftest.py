import pytest

from cases.load import copy_bundled, load_case


@pytest.fixture(scope="session")
def invest():
    return load_case("munoz-11-invest")


@pytest.fixture
def folder(tmp_path):
    """A copy of munoz-11-invest to spoil."""
    return copy_bundled("munoz-11-invest", tmp_path / "case")
