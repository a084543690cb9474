"""Least-cost expansion beside the optima that GasModels.jl asserts, through `import matgas` and `plan`."""

import sys
import tempfile

from common import command, reference

# From test/ne.jl and examples/ne_*.jl of GasModels.jl at 36cbbdf. None is infeasible.
PUBLISHED = {
    "case-6-ne": 1476,
    "A1": 144.45,
    "A2": 1687.46,
    "gaslib-40-E-5": 11.92,
    "gaslib-40-E-10": 32.83,
    "gaslib-40-E-25": 41.08,
    "gaslib-40-E-50": 156.06,
    "gaslib-40-E-75": 333.01,
    "gaslib-40-E-100": 551.64,
    "gaslib-40-E-125": None,
}

for name in sys.argv[1:] or PUBLISHED:
    with tempfile.TemporaryDirectory() as folder:
        command("import", "matgas", reference(f"data/gasmodels-ne/{name}.m"), "--out", folder)
        run = command("plan", folder, "--secure", 0)
    plan, published = run.document, PUBLISHED[name]
    cost = plan["annual_cost"]
    same = plan["feasible"] is False if published is None else cost and abs(cost - published) <= 0.01
    print(
        f"{'met   ' if same and plan['proven'] else 'MISSED'} {name}: published {published}, ours {cost}, "
        f"bound {plan['cost_bound']}, {len(plan['built'])} built, {run.seconds:.0f} s",
        flush=True,
    )
