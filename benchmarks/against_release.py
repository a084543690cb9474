"""This checkout beside the baseline release, in CPU time. Arguments pick the tasks whose names hold them."""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import ROOT, command, reference, release_in, saved_for_release, verdict

import firmgas

GASLIB_40, YEARS = reference("cases/gaslib-40"), ("--method", "sequential", "--years")
MOST_RATIO = 1.1
# The widths for an interval to stay under, as shares of EENS.
WIDTHS = {"gaslib-40, 100,000 draws": 0.01, "gaslib-135, 10,000 draws": 0.25}


def tasks(scratch: Path) -> dict[str, tuple[int, tuple[object, ...]]]:
    """For each: how often it is run, and its command."""
    battery = {"id": "battery", "bus": "1", "capacity_mw": 100, "energy_mwh": 400}
    stored = saved_for_release(firmgas.load_case("rts-79").replace(batteries=[battery]), scratch / "stored")
    case = firmgas.load_case(GASLIB_40)
    twins = case.pipes[:5].assign(id=lambda pipes: "new_" + pipes["id"], candidate=True, annual_cost=1e7)
    looped = saved_for_release(case.replace(pipes=pd.concat([case.pipes, twins])), scratch / "looped")
    return {
        "munoz-11, 100,000 draws": (2, ("run", "munoz-11")),
        "munoz-11, a million draws": (2, ("run", "munoz-11", "--draws", 10**6)),
        "gaslib-40, 100,000 draws": (1, ("run", GASLIB_40)),
        "gaslib-40, 50 loads": (1, ("sweep", GASLIB_40, "--vary", "load_mw=6000:8450:50")),
        "gaslib-40, 5 candidates": (1, ("screen", looped)),
        "gaslib-135, 10,000 draws": (1, ("run", reference("cases/gaslib-135"), "--draws", 10_000)),
        "rts-79, 300,000 years": (2, ("run", "rts-79", "--copper-plate", *YEARS, 300_000)),
        "rts-79 with a battery, 10,000 years": (2, ("run", stored, "--copper-plate", *YEARS, 10_000)),
        "munoz-11-year, 20,000 years": (2, ("run", "munoz-11-year", *YEARS, 20_000, "--solver", "fast")),
        "rts-79 on its grid, to 1%": (2, ("run", "rts-79", "--cv", 0.01)),
        "rts-79-belgian, 10,000 draws": (2, ("run", "rts-79-belgian", "--draws", 10_000)),
        "national, 10,000 draws": (
            1,
            ("run", reference("cases/national"), "--coupling", "joint", "--draws", 10_000),
        ),
        "utility, 200 years": (2, ("run", reference("cases/utility"), *YEARS, 200)),
    }


with tempfile.TemporaryDirectory() as folder:
    baseline = release_in(folder)
    command("run", reference("cases/northeast"), "--coupling", "joint", "--draws", 300)  # to compile
    for name, (rounds, words) in tasks(Path(folder)).items():
        if all(word not in name for word in sys.argv[1:] or [""]):
            continue
        # In turn, and the best of each, so that compiling and other noise fall out.
        runs = [command(*words, tree=tree) for _ in range(rounds) for tree in (baseline, ROOT)]
        old, new = (min(runs[first::2], key=lambda run: run.cpu_s) for first in (0, 1))
        verdict(f"{name}: {new.cpu_s:.1f} s over {old.cpu_s:.1f} s", new.cpu_s / old.cpu_s, "<", MOST_RATIO)
        if "indices" in new.document:
            print(f"       EENS {new.eens_mwh} MWh, and in the baseline {old.eens_mwh}", flush=True)
        if name in WIDTHS:
            share = (new.eens_mwh.high - new.eens_mwh.low) / new.eens_mwh.value
            verdict("high − low, over EENS", share, "<", WIDTHS[name])
