"""Simulated years a second on RTS-79, beside gen_adequacy and assetra, in one run on one core each.

It needs the `benchmark` extra. Times are CPU time, the best of a few rounds, after a round that warms up.
assetra draws each hour independently, so it has no outage durations to follow.
"""

import os

# Before NumPy is loaded, so that no library starts threads.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

import subprocess
import sys
from collections.abc import Callable
from time import process_time

import numpy as np

import firmgas
from cases.compiling.system import compile_case
from coupling.solving.runner import Runner
from coupling.studies.study import Study
from coupling.system.variant import Variant

ROUNDS = 3
Run = Callable[[int], float]  # simulates so many years, and returns their LOLE in hours
PEAK_MEMORY = """
import resource, sys, firmgas
firmgas.assess("rts-79", firmgas.Sequential(years=int(sys.argv[1])), copper_plate=True)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
"""


def peak_memory_mb(years: int) -> float:
    return float(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, str(years)]))


def ours(case: firmgas.Case) -> Run:
    """The whole call, with every index and table."""
    return lambda years: firmgas.assess(case, firmgas.Sequential(years=years), copper_plate=True).lole_h.value


def ours_on_solved_states(case: firmgas.Case) -> Run:
    """One study keeps its gas states from run to run, so only the round that warms up solves any."""
    study, variant = Study("fast", Runner()), Variant(compile_case(case))
    return lambda years: study.run(firmgas.Sequential(years=years), [variant])[0].indices()["lole_h"].value


def load_mw(case: firmgas.Case) -> np.ndarray:
    return case.loads["peak_mw"].sum() * case.profiles["year"].to_numpy()


def with_gen_adequacy(case: firmgas.Case) -> Run:
    from gen_adequacy import Generator, SingleNodeSystem

    kinds = case.generators.groupby(["capacity_mw", "mttf_h", "mttr_h"]).size()
    units = [
        Generator(mw, up_h / (up_h + down_h), up_h + down_h, count)
        for (mw, up_h, down_h), count in kinds.items()
    ]
    load = load_mw(case)
    system = SingleNodeSystem(units, load)

    def run(years: int) -> float:
        random = np.random.default_rng(0)
        return np.mean([(system.generation_trace(len(load), rng=random) < load).sum() for _ in range(years)])

    return run


def with_assetra(case: firmgas.Case) -> Run:
    import pandas as pd
    import xarray as xr
    from assetra.metrics import LossOfLoadHours
    from assetra.simulation import ProbabilisticSimulation
    from assetra.system import EnergySystemBuilder
    from assetra.units import DemandUnit, StochasticUnit

    load = load_mw(case)
    times = pd.date_range("2018-01-01", periods=len(load), freq="h")

    def hourly(values: object) -> xr.DataArray:
        return xr.DataArray(np.full(len(times), values, dtype=float), coords={"time": times})

    builder = EnergySystemBuilder()
    builder.add_unit(DemandUnit(id=0, hourly_demand=hourly(load)))
    for number, unit in enumerate(case.generators.itertuples(), 1):
        rate = unit.mttr_h / (unit.mttf_h + unit.mttr_h)
        builder.add_unit(StochasticUnit(number, unit.capacity_mw, hourly(unit.capacity_mw), hourly(rate)))
    system = builder.build()

    def run(years: int) -> float:
        simulation = ProbabilisticSimulation(times[0], times[-1], years)
        simulation.assign_energy_system(system)
        simulation.run()
        return LossOfLoadHours(simulation).evaluate()

    return run


def main() -> None:
    # A child's peak counts what its parent held, so this comes before the parent grows.
    peak_memory_mb(10)
    small_mb, large_mb = peak_memory_mb(10_000), peak_memory_mb(100_000)

    rts = firmgas.load_case("rts-79")
    battery = {"id": "battery", "bus": "1", "capacity_mw": 100, "energy_mwh": 400}
    runs = {
        "gen_adequacy, rts-79": (with_gen_adequacy(rts), 2000),
        "assetra, rts-79": (with_assetra(rts), 200),
        "firmgas, rts-79": (ours(rts), 100_000),
        "firmgas, rts-79 with a battery": (ours(rts.replace(batteries=[battery])), 20_000),
        "firmgas, munoz-11-year, states solved": (
            ours_on_solved_states(firmgas.load_case("munoz-11-year")),
            5000,
        ),
    }
    lole_h = {name: run(years) for name, (run, years) in runs.items()}
    rates = dict.fromkeys(runs, 0.0)
    for _ in range(ROUNDS):
        for name, (run, years) in runs.items():
            start = process_time()
            run(years)
            rates[name] = max(rates[name], years / (process_time() - start))

    print(f"{'':40}{'years':>9}{'LOLE, h':>9}{'years/s':>10}{'× gen_adequacy':>16}{'× assetra':>11}")
    for name, rate in rates.items():
        ratios = f"{rate / rates['gen_adequacy, rts-79']:16.2f}{rate / rates['assetra, rts-79']:11.1f}"
        print(f"{name:40}{runs[name][1]:9,}{lole_h[name]:9.2f}{rate:10,.0f}{ratios}")
    print(f"Peak memory on rts-79: {small_mb:.0f} MB for 10,000 years, {large_mb:.0f} MB for 100,000.")


if __name__ == "__main__":
    main()
