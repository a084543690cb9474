"""Small cases and edits that several test files use."""

import io
import zipfile
from pathlib import Path

import pytest
from hypothesis import strategies as st

from cases.case import Case
from cases.errors import CaseError

FAULTS = Path(__file__).parent / "faults"  # small inputs that are easy to misread
GAS = {"heating_value_kwh_per_nm3": 10, "temperature_k": 280, "compressibility": 0.9, "relative_density": 0.6}
AB = {"from_node": "a", "to_node": "b"}


def two_nodes(gas=None, **tables):
    nodes = [{"id": name, "min_pressure_bar": 30, "max_pressure_bar": 70} for name in "ab"]
    return Case.from_frames(
        gas=GAS | {"objective": "generation"} | (gas or {}), **{"gas_nodes": nodes} | tables
    )


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def rewrite(path, part, change):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))


def places(problems):
    return [(problem.file, problem.row, problem.column) for problem in problems]


def refused(call, *args, **keywords):
    with pytest.raises(CaseError) as caught:
        call(*args, **keywords)
    return caught.value.problems


@st.composite
def damaged(draw, data, pieces):
    """`data` with a few stretches of it replaced by hostile pieces."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        piece = draw(st.sampled_from([b"", *pieces]) | st.binary(max_size=2))
        data = data[:start] + piece + data[start + draw(st.integers(0, 6)) :]
    return data
