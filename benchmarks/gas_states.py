"""Hard gas states beside the baseline release: what each version finds and proves, and its CPU time.

Arguments pick the states whose names hold them.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, python, reference, release_in, verdict

NATIONAL = reference("cases/national")
SOLVE = """
import json, sys, time, firmgas
case, solve = firmgas.load_case(sys.argv[1]), firmgas.solve_gas
start = time.process_time()
state = solve(case, sys.argv[3:], solver=sys.argv[2])
seconds = time.process_time() - start
print(json.dumps([seconds, state.profit_per_h, state.profit_bound_per_h, state.gas_fired_mw]))
"""


def on_thin_pipes(folder: Path, seed: int) -> Path:
    """The national case with its plants moved to the ends of high-pressure pipes of up to 400 mm."""
    shutil.copytree(NATIONAL, folder, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    nodes, pipes, generators = (
        pd.read_csv(folder / f"{name}.csv", dtype=str) for name in ("gas_nodes", "pipes", "generators")
    )
    high = nodes["id"][nodes["max_pressure_bar"].astype(float) > 60]
    ends = pipes["to_node"][(pipes["diameter_mm"].astype(float) <= 400) & pipes["to_node"].isin(high)]
    old = generators["gas_node"].dropna().unique()
    new = np.random.default_rng(seed).choice(list(ends.unique()), len(old), replace=False)
    generators["gas_node"] = generators["gas_node"].map(dict(zip(old, new, strict=True)))
    nodes.loc[nodes["id"].isin(old), "min_pressure_bar"] = "2.01325"
    nodes.loc[nodes["id"].isin(new), "min_pressure_bar"] = "30"
    nodes.to_csv(folder / "gas_nodes.csv", index=False)
    generators.to_csv(folder / "generators.csv", index=False)
    return folder


def solved(tree: Path, case: Path, solver: str, *down: str) -> list[float]:
    return json.loads(python(tree, "-c", SOLVE, case, solver, *down))


with tempfile.TemporaryDirectory() as scratch:
    release = release_in(scratch)
    thin = {f"thin pipes {seed}": (on_thin_pipes(Path(scratch) / f"{seed}", seed), "fast") for seed in (1, 2)}
    states = thin | {
        "national, receipt_27": (NATIONAL, "fast", "receipt_27"),
        "national, pipe_0": (NATIONAL, "auto", "pipe_0"),
        "gaslib-135, S_source_1": (reference("cases/gaslib-135"), "auto", "S_source_1"),
        "gaslib-135, pipe_49": (reference("cases/gaslib-135"), "auto", "pipe_49"),
        "gaslib-40, intact": (reference("cases/gaslib-40"), "auto"),
    }
    plants = pd.read_csv(NATIONAL / "generators.csv").dropna(subset="gas_node")["id"]
    for name, task in states.items():
        if all(word not in name for word in sys.argv[1:] or [""]):
            continue
        for version, tree in (("baseline", release), ("this checkout", ROOT)):
            seconds, profit, bound, mw = solved(tree, *task)
            print(
                f"{name}, {task[1]}, {version}: {seconds:.2f} s, {mw:.0f} MW, "
                f"profit {profit:,.0f}, at most {bound - profit:,.0f} more",
                flush=True,
            )
        if name in thin:
            verdict(
                "profit over that with every plant off", profit / solved(ROOT, *task, *plants)[1], ">=", 1
            )
