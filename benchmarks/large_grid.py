"""Draws a second on pglib_opf_case2000_goc, beside the baseline release, in CPU time on one core.

Each version runs the study twice, so that what does not grow with the draws can be told apart. Then some
states are held to the linear program of the whole network.
"""

import os
import tempfile
from io import BytesIO
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
from common import ROOT, python, reference, release_in, verdict

import firmgas
from cases.compiling.system import compile_case
from electric.dispatch import Dispatcher
from electric.program import NetworkProgram

OUTAGES = "kind,mttf_h,mttr_h\ngenerators,950,50\nlines,20000,10\n"
STUDY = """
import sys, time, firmgas
case = firmgas.load_case(sys.argv[1])
firmgas.assess("rbts", firmgas.Sampling(draws=1000))
for draws in sys.argv[2:]:
    start = time.process_time()
    eens = firmgas.assess(case, firmgas.Sampling(draws=int(draws), seed=1)).eens_mwh
    print(time.process_time() - start, eens.value, eens.low, eens.high)
"""
STATES = 100


def draws_a_second(name: str, tree: Path, case: Path, few: int, many: int) -> float:
    output = python(tree, "-c", STUDY, case, few, many)
    (few_s, *_), (many_s, value, low, high) = np.loadtxt(BytesIO(output))
    rate = (many - few) / (many_s - few_s)
    print(
        f"{name}: {few:,} draws in {few_s:.1f} s and {many:,} in {many_s:.1f} s, so {rate:.0f} a second; "
        f"EENS {value:.2f} ({low:.2f} to {high:.2f}) MWh"
    )
    return float(rate)


def largest_difference_mw(case: firmgas.Case) -> float:
    """With a fifth more load and twice the line outages, so that limits bind and islands form."""
    system, rng = compile_case(case), np.random.default_rng(1)
    grid, buses = system.grid.grid, len(case.buses)
    at = [system.grid.bus_of(load.bus) for load in system.loads]
    load_mw = 1.2 * np.bincount(at, [load.peak_mw for load in system.loads], buses)
    supply_mw = grid.by_bus(grid.generators.capacity_mw * (rng.random((STATES, len(case.generators))) > 0.05))
    lines_up = rng.random((STATES, len(case.lines))) > 1e-3
    dispatcher, whole = Dispatcher(grid), NetworkProgram(grid, np.arange(buses), np.zeros(buses))
    shed_mw = dispatcher.shed(supply_mw, load_mw, lines_up, by_bus=True)
    plain_mw = [whole.solve(mw, load_mw, up).shed_mw for mw, up in zip(supply_mw, lines_up, strict=True)]
    print(f"{STATES} stressed states: {shed_mw.any(axis=1).sum()} shed, {dispatcher.solves} need the LP")
    return float(abs(shed_mw - plain_mw).max())


def main() -> None:
    source = reference("data/pglib/pglib_opf_case2000_goc.m")
    with tempfile.TemporaryDirectory() as folder:
        old, saved, outages = release_in(folder), Path(folder) / "case", Path(folder) / "outages.csv"
        # The release imports it, so that both can read the case.
        outages.write_text(OUTAGES)
        python(old, "-m", "firmgas", "import", "matpower", source, "--outages", outages, "--out", saved)
        case = firmgas.load_case(saved)
        before = draws_a_second("baseline", old, saved, 1100, 11_100)
        now = draws_a_second("this checkout", ROOT, saved, 1100, 11_100)
    verdict("draws a second, over the baseline's", now / before, ">=", 1 / 1.2)
    verdict("largest difference in a bus's shed, MW", largest_difference_mw(case), "<", 1e-6)


if __name__ == "__main__":
    main()
