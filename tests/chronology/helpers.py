"""Small systems whose answers can be worked out by hand."""

import numpy as np

import firmgas

EXACT = firmgas.Enumeration(tolerance=0)
# One Nm³/h is 0.01 MW of fuel, so a plant at 50% makes 1 MW from 200 Nm³/h.
NM3_PER_MWH = 200


def agrees(estimate, expected, errors=4):
    """Within so many standard errors, which must themselves be small enough to tell.

    At three, one of a hundred such checks would fail by chance in every fourth set of seeds.
    """
    assert 0 < estimate.std_error < 0.1 * abs(expected), estimate
    assert abs(estimate.value - expected) <= errors * estimate.std_error, (estimate, expected)


def hourly(**columns):
    hours = len(next(iter(columns.values())))
    return {"hour": np.arange(hours) + 1, **columns}


def power(load_mw, profiles=None, **tables):
    """A case with this load in each hour."""
    loads = [{"id": "load", "peak_mw": 1, "profile": "demand"}]
    return firmgas.Case.from_frames(
        loads=loads, profiles=hourly(demand=load_mw, **(profiles or {})), **tables
    )


def gas(load_mw, supplies, plant=None, pipe=None, generators=(), **tables):
    """Supplies at `a` by default, a wide pipe, and at `b` a 100 MW plant that can run at any output."""
    return power(
        load_mw,
        gas={"heating_value_kwh_per_nm3": 10} | tables.pop("gas", {}),
        market={"electricity_price_per_mwh": 100, "gas_price_per_mwh": 30, "shortfall_penalty_per_mwh": 1000},
        gas_nodes=[{"id": name, "min_pressure_bar": 10, "max_pressure_bar": 70} for name in "ab"],
        pipes=tables.pop(
            "pipes", [{"id": "pipe", "from_node": "a", "to_node": "b", "weymouth_k": 1e8} | (pipe or {})]
        ),
        supplies=[{"node": "a", "kind": "field", "cost_per_mwh": 10} | supply for supply in supplies],
        generators=[
            {"id": "plant", "capacity_mw": 100, "gas_node": "b", "efficiency_curve": "flat"} | (plant or {}),
            *generators,
        ],
        efficiency_curves=[{"curve": "flat", "output_mw": mw, "efficiency": 0.5} for mw in (0, 100)],
        **tables,
    )


def field(mw, **more):
    """A supply with gas for so many MW."""
    return {"id": "field", "max_flow_nm3_h": mw * NM3_PER_MWH} | more


def simulate(case, years, seed=1, **options):
    return firmgas.assess(case, firmgas.Sequential(years=years, seed=seed), **options)


def one_year(case):
    return firmgas.replay(case, 1).hours
