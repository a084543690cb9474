"""This checkout beside release 0.1, in CPU time. Arguments pick the tasks whose names hold them."""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from common import ROOT, reference, release_in, verdict

from coupling.estimate import Estimate

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
GASLIB_40, UTILITY = reference("cases/gaslib-40"), reference("cases/utility")
# Flags that only this checkout is given, and the widths to stay under, as shares of EENS.
OURS = {"national, 10,000 draws": ("--coupling", "joint", "--draws", 30_000)}
WIDTHS = {"gaslib-40, 100,000 draws": 0.01, "gaslib-135, 10,000 draws": 0.1, "national, 10,000 draws": 0.25}
YEARS = ("--method", "sequential", "--years")


def tasks(scratch: Path) -> dict[str, tuple[int, float, tuple[object, ...]]]:
    """For each: how often it is run, the ratio that it must stay under, and its command."""
    import pandas as pd

    import firmgas

    def saved(name: str, case: firmgas.Case) -> Path:
        # The release knows no [operation] and no linepack.
        settings = case.save(scratch / name) / "case.toml"
        text = settings.read_text("utf-8").partition("[operation]")[0]
        settings.write_text(re.sub(r"(?m)^(linepack|storage_law).*\n", "", text), "utf-8")
        return settings.parent

    battery = {"id": "battery", "bus": "1", "capacity_mw": 100, "energy_mwh": 400}
    stored = saved("stored", firmgas.load_case("rts-79").replace(batteries=[battery]))
    case = firmgas.load_case(GASLIB_40)
    twins = case.pipes[:5].assign(id=lambda pipes: "new_" + pipes["id"], candidate=True, annual_cost=1e7)
    looped = saved("looped", case.replace(pipes=pd.concat([case.pipes, twins])))
    return {
        "munoz-11, 100,000 draws": (2, 1 / 3, ("run", "munoz-11")),
        "munoz-11, a million draws": (3, 1.2, ("run", "munoz-11", "--draws", 10**6)),
        "gaslib-40, 100,000 draws": (1, 1.2, ("run", GASLIB_40)),
        "gaslib-40, 50 loads": (1, 1.2, ("sweep", GASLIB_40, "--vary", "load_mw=6000:8450:50")),
        "gaslib-40, 5 candidates": (1, 1.2, ("screen", looped)),
        "gaslib-135, 10,000 draws": (1, 1, ("run", reference("cases/gaslib-135"), "--draws", 10_000)),
        "rts-79, 300,000 years": (3, 1.2, ("run", "rts-79", "--copper-plate", *YEARS, 300_000)),
        "rts-79 with a battery, 10,000 years": (3, 1.2, ("run", stored, "--copper-plate", *YEARS, 10_000)),
        "munoz-11-year, 20,000 years": (2, 1.2, ("run", "munoz-11-year", *YEARS, 20_000, "--solver", "fast")),
        "rts-79 on its grid, to 1%": (3, 1.2, ("run", "rts-79", "--cv", 0.01)),
        "rts-79-belgian, 10,000 draws": (2, 1.2, ("run", "rts-79-belgian", "--draws", 10_000)),
        "national, 10,000 draws": (1, 0.5, ("run", reference("cases/national"), "--draws", 10_000)),
        "utility, 200 years": (2, 3, ("run", UTILITY, *YEARS, 200)),
    }


def timed(tree: Path, words: tuple[object, ...]) -> tuple[float, dict]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    line = [sys.executable, "-m", "firmgas", *map(str, words), "--json"]
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(tree)}
    output = subprocess.run(line, cwd=tree, env=environment, capture_output=True, check=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, json.loads(output)


with tempfile.TemporaryDirectory() as folder:
    old = release_in(folder)
    for name, (rounds, most, words) in tasks(Path(folder)).items():
        if all(word not in name for word in sys.argv[1:] or [""]):
            continue
        # In turn, and the best of each, so that compiling and other noise fall out.
        own = {old: (), ROOT: OURS.get(name, ())}
        runs = [timed(tree, words + own[tree]) for _ in range(rounds) for tree in (old, ROOT)]
        old_s, new_s = (min(seconds for seconds, _ in runs[first::2]) for first in (0, 1))
        verdict(f"{name}: {new_s:.1f} s over {old_s:.1f} s", new_s / old_s, "<", most)
        if "indices" not in runs[0][1]:
            continue
        then, now = (run[1]["indices"]["eens_mwh"] for run in runs[:2])
        print(f"       EENS {Estimate(**now)} MWh, and in the release {Estimate(**then)}", flush=True)
        width_mwh = now["high"] - now["low"]
        if name in WIDTHS:
            verdict("high − low, over EENS", width_mwh / now["value"], "<", WIDTHS[name])
        if UTILITY in words:
            verdict("high − low, in standard errors", width_mwh / now["std_error"], "<", 5.5)
