"""Screening, sweeps, workers and an extension on gaslib-40, each beside a single run of the same size."""

import tempfile
from time import process_time
from typing import Any

import pandas as pd
import pyomo.environ as pyo
from common import command, reference, verdict

import firmgas

GASLIB_40, DRAWS = reference("cases/gaslib-40"), ("--draws", 100_000)


def with_candidates(case: firmgas.Case) -> firmgas.Case:
    """Twenty that all change the gas network: twins of the first 16 pipes, of 2 supplies and of 2 plants."""
    rows = {"pipes": case.pipes[:16], "supplies": case.supplies[:2], "generators": case.generators[1:3]}
    twins = {
        name: new.assign(id="new_" + new["id"], candidate=True, annual_cost=1e7) for name, new in rows.items()
    }
    return case.replace(**{name: pd.concat([getattr(case, name), new]) for name, new in twins.items()})


# In turn, and the middle one of three, since a ratio this near its ceiling of 2 is easily lost in noise.
runs = [command("run", GASLIB_40, *DRAWS, "--workers", workers) for workers in (1, 2) * 3]
single, paired = (sorted(runs[first::2], key=lambda run: run.seconds)[1] for first in (0, 1))
print(f"one run: {single.seconds:.1f} s with 1 worker, {paired.seconds:.1f} s with 2")
print(f"the same numbers: {all(run.document == single.document for run in runs)}")
verdict("speed with 2 workers", single.seconds / paired.seconds, ">=", 1.7)

sweep = command("sweep", GASLIB_40, *DRAWS, "--vary", "load_mw=6000:8450:50")
print(f"{len(sweep.document['variants'])} loads: {sweep.seconds:.1f} s")
verdict("load sweep, in single runs", sweep.seconds / single.seconds, "<", 2)

with tempfile.TemporaryDirectory() as folder:
    screening = command("screen", with_candidates(firmgas.load_case(GASLIB_40)).save(folder), *DRAWS)
print(f"{len(screening.document['candidates'])} candidates: {screening.seconds:.1f} s")
verdict("screening, in single runs", screening.seconds / single.seconds, "<", 4)
for row in screening.document["candidates"][:3]:
    removed = row["eens_reduction_mwh"]
    print(f"{row['id']} removes {firmgas.Estimate(**removed)} MWh")
    verdict(
        "the width of that interval, over its value",
        (removed["high"] - removed["low"]) / removed["value"],
        "<",
        0.1,
    )


def quota(model: Any) -> None:
    supply = CASE.supplies.iloc[0]
    model.quota = pyo.Constraint(expr=model.supply_nm3_h[supply["id"]] <= 0.8 * supply["max_flow_nm3_h"])


def study_cpu_s(**options: Any) -> float:
    start = process_time()
    firmgas.assess(CASE, firmgas.Sampling(draws=100_000), **options)
    return process_time() - start


CASE = firmgas.load_case(GASLIB_40)
verdict("a quota on one supply, in plain studies", study_cpu_s(extend=quota) / study_cpu_s(), "<", 3)
