"""Screening, sweeps and workers on gaslib-40, each beside a single run of the same size."""

import tempfile

import pandas as pd
from common import command, reference, verdict

import firmgas

GASLIB_40, DRAWS = reference("cases/gaslib-40"), ("--draws", 100_000)


def with_candidates(case: firmgas.Case) -> firmgas.Case:
    """Twenty that all change the gas network: loops of the first 16 pipes, 2 supplies and 2 gas-fired plants."""
    rows = {"pipes": case.pipes[:16], "supplies": case.supplies[:2], "generators": case.generators[1:3]}
    twins = {
        name: new.assign(id="new_" + new["id"], candidate=True, annual_cost=1e7) for name, new in rows.items()
    }
    return case.replace(**{name: pd.concat([getattr(case, name), new]) for name, new in twins.items()})


single = command("run", GASLIB_40, *DRAWS)
paired = command("run", GASLIB_40, *DRAWS, "--workers", 2)
print(f"one run: {single.seconds:.1f} s with 1 worker, {paired.seconds:.1f} s with 2")
print(f"the same numbers: {single.document == paired.document}")
verdict("speed with 2 workers", single.seconds / paired.seconds, ">=", 1.7)

sweep = command("sweep", GASLIB_40, *DRAWS, "--vary", "load_mw=6000:8450:50")
print(f"{len(sweep.document['variants'])} loads: {sweep.seconds:.1f} s")
verdict("load sweep, in single runs", sweep.seconds / single.seconds, "<", 2)

with tempfile.TemporaryDirectory() as folder:
    screening = command("screen", with_candidates(firmgas.load_case(GASLIB_40)).save(folder), *DRAWS)
print(
    f"{len(screening.document['candidates'])} candidates: {screening.seconds:.1f} s, {screening.peak_mb:.0f} MB"
)
verdict("screening, in single runs", screening.seconds / single.seconds, "<", 10)
