from functools import partial

import pytest

import firmgas


@pytest.fixture(autouse=True)
def plain_years(request, monkeypatch):
    """The simulator's few years equal a run's only if each counts as one, with no control variate."""
    if request.node.originalname in ("test_years", "test_years_with_linepack"):
        monkeypatch.setattr(firmgas, "Sequential", partial(firmgas.Sequential, estimator="plain"))
