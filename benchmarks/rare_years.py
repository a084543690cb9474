"""RTS-GMLC to a 10% standard error: tilted years beside plain ones, in CPU time on one core."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from time import process_time

from common import reference, verdict

import firmgas
from coupling.operation.schedule.gas_schedule import VALUE
from coupling.solving.runner import Runner
from coupling.studies.study import Study
from firmgas import Sequential
from firmgas.runtime.options import StudySettings

CV, PLAIN_YEARS, TILTED_YEARS = 0.1, 1000, 2000


def timed(name: str, case: firmgas.Case, method: Sequential, **options: bool) -> tuple[float, firmgas.Result]:
    start, result = process_time(), firmgas.assess(case, method, **options)
    seconds, eens = process_time() - start, result.eens_mwh
    print(f"{name}: {result.summary['years']:,} years in {seconds:.1f} s; EENS {eens} ± {eens.std_error:.2g}")
    return seconds, result


whole = firmgas.import_case("rts-gmlc", reference("data/rts-gmlc")).case
bare = whole.replace(batteries=None)
exact = firmgas.assess(bare, firmgas.Enumeration(), copper_plate=True).eens_mwh
print(f"By convolution, EENS is {exact} MWh.")
firmgas.assess(bare, Sequential(years=10), copper_plate=True)  # compiling is not timed
tilted_s, _ = timed("tilted, copper plate", bare, Sequential(cv=CV), copper_plate=True)
plain_s, _ = timed(
    "plain, copper plate", bare, Sequential(years=PLAIN_YEARS, estimator="plain"), copper_plate=True
)
# Plain years show too few losses to give their variance, but tilted ones, weighted, have the same.
method = Sequential(years=TILTED_YEARS)
(found,) = Study("auto", Runner()).run(method, [StudySettings(copper_plate=True).variant(bare, method)])
histogram = found.sums.histograms["eens_mwh", VALUE]
weight, total_mwh = histogram.weight, histogram.total
needed = (total_mwh @ (total_mwh / (weight + 1e-300)) / TILTED_YEARS / exact.value**2 - 1) / CV**2
print(f"Plain years would need {needed:,.0f}, and so {needed / PLAIN_YEARS * plain_s:,.0f} s.")
verdict("plain over tilted", needed / PLAIN_YEARS * plain_s / tilted_s, ">=", 30)
timed("tilted, with the battery and the grid", whole, Sequential(cv=CV))
