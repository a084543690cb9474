"""Real gas networks: `fast` beside `minlp`, whole studies beside the plain method, and growth with size."""

from statistics import median
from time import process_time

from common import command, plain_draws, reference, verdict

import firmgas
from cases.compiling.system import compile_case
from gasnet.data.state import layout_of
from gasnet.formulation.problem import _large_problem, _small_problem
from gasnet.solve import solve_state

GASLIB_40, GASLIB_135 = reference("cases/gaslib-40"), reference("cases/gaslib-135")


def seconds_a_state(case: firmgas.Case, solvers: list[str], most: int = 50) -> list[float]:
    """The median CPU time over the intact network and single outages, each solved from nothing."""
    network = compile_case(case).network
    layout = layout_of(network)
    positions = range(0, layout.plants.start, layout.plants.start // most + 1)
    seconds: dict[str, list[float]] = {solver: [] for solver in solvers}
    for state in [(), *(layout.state({position: 0}) for position in positions)]:
        for solver in solvers:
            for cache in _small_problem, _large_problem:
                cache.cache_clear()  # or the second solver would inherit the first one's reduction
            start = process_time()
            solve_state(network, state, solver)
            seconds[solver].append(process_time() - start)
    return [median(each) for each in seconds.values()]


fast_s, minlp_s = seconds_a_state(firmgas.load_case(GASLIB_40), ["fast", "minlp"])
print(f"gaslib-40, median state: fast {1000 * fast_s:.1f} ms, minlp {1000 * minlp_s:.0f} ms")
verdict("minlp over fast", minlp_s / fast_s, ">=", 50)

plain_s = list(plain_draws(GASLIB_40, 150))
print(f"gaslib-40, plain draws: 50 take {plain_s[49]:.0f} s, 150 take {plain_s[149]:.0f} s")
for folder, draws, plain in ((GASLIB_40, 100_000, 50), (GASLIB_135, 10_000, 150)):
    run = command("run", folder, "--draws", draws)
    eens, summary = firmgas.Estimate(**run.document["indices"]["eens_mwh"]), run.document["summary"]
    print(
        f"{folder.name}, {draws:,} draws: {run.seconds:.1f} s, {run.peak_mb:.0f} MB, EENS {eens} MWh, "
        f"{summary['gas_states']:,} states, {summary['probability_proven']:.1%} proven"
    )
    verdict(f"time over that of {plain} plain draws of gaslib-40", run.seconds / plain_s[plain - 1], "<", 1)
    if folder == GASLIB_40:
        verdict("(high − low) / EENS", (eens.high - eens.low) / eens.value, "<", 0.05)
    else:
        verdict("peak MB", run.peak_mb, "<", 2000)

print("Median ms a state:  nodes    fast    auto")
cases = {name: firmgas.load_case(name) for name in ("munoz-11", "belgian-20")}
cases |= {folder.name: firmgas.load_case(folder) for folder in (GASLIB_40, GASLIB_135)}
for file in ("gaspowermodels/examples/NG146.m", "gasmodels/examples/gaslib-582-G.m"):
    cases[file.rpartition("/")[2]] = firmgas.import_case("matgas", reference(f"data/{file}")).case
for name, case in cases.items():
    fast_s, auto_s = seconds_a_state(case, ["fast", "auto"], most=20)
    print(f"  {name:<16} {len(case.gas_nodes):>6} {1000 * fast_s:>7.1f} {1000 * auto_s:>7.1f}", flush=True)
