"""What the tests of the power system importers share."""

import numpy as np

import firmgas
from cases.compiling.system import compile_case
from cases.errors import CaseError
from electric.topology import Topology


def dc_flows(case, slack=None, extra_mw=None):
    """MW by line at the case's schedule and peak loads. `slack` is the bus that takes up the imbalance."""
    grid = compile_case(case).grid.grid
    made, used = (
        case.generators.groupby("bus")["scheduled_mw"].sum(),
        case.loads.groupby("bus")["peak_mw"].sum(),
    )
    injection = made.sub(used, fill_value=0).reindex(grid.buses.ids, fill_value=0.0)
    for bus, mw in (extra_mw or {}).items():
        injection[bus] += mw
    if slack is not None:
        injection[slack] -= injection.sum()
    assert abs(injection.sum()) < 1e-6
    return dict(zip(grid.lines.ids, Topology(grid).flow_mw(injection.to_numpy()), strict=True))


def cells(frame, *columns):
    """Some columns by id, with None for empty cells."""
    chosen = frame.set_index("id")[list(columns)].astype(object)
    rows = chosen.where(chosen.notna(), None).to_numpy().tolist()
    return {key: row[0] if len(row) == 1 else tuple(row) for key, row in zip(chosen.index, rows, strict=True)}


def hourly_mw(case, table, key):
    row = getattr(case, table).set_index("id").loc[key]
    size = row["peak_mw" if table == "loads" else "capacity_mw"]
    return size * (
        case.profiles[row["profile"]].to_numpy()
        if isinstance(row["profile"], str)
        else np.ones(int(case.time["hours"] or 1))
    )


def noted(imported, *words):
    return any(all(word in note for word in words) for note in imported.notes)


def read_or_refused(format, files):
    """Any exception but a CaseError that says where and what to do fails the test."""
    try:
        firmgas.import_case(format, files)
    except CaseError as error:
        assert error.problems
        assert all(problem.file and problem.message and problem.remedy for problem in error.problems)


def lost_mwh(imported):
    """In a year in which nothing fails."""
    return firmgas.assess(imported.case, firmgas.Sequential(years=2, seed=1)).eens_mwh.value
