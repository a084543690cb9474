import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of public reference files, which are not part of the project."""
    folder = Path(os.environ.get("FIRMGAS_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "cases").is_dir():
        pytest.skip(f"no reference data in {folder}: set FIRMGAS_REFERENCE_DATA")
    return folder
