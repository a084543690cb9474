"""The daily gas balance of a system whose run does not solve the real flows of gas.

A run needs each hour's real flows only if it follows gas stores, floors or a merit order. Otherwise it finds
the most that the network could give the plants, which is far quicker. The balance then comes from a few more
years, simulated hour by hour. They change no index.
"""

from dataclasses import dataclass, replace

import numpy as np

from coupling.indices.daily import gas_balance_rows
from coupling.indices.daily_sums import gas_flow_sums
from coupling.indices.estimator import Rows
from coupling.methods import Sequential
from coupling.operation.hourly.simulation import HourlySimulator
from coupling.operation.hourly.years import HourlyYears, years_in_block
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.operation.years import Operators
from coupling.solving.jobs import Arrays, SolvedStates
from coupling.states.history import History
from coupling.studies.study import Study
from coupling.system.sites import Sites
from coupling.system.variant import Variant
from gasnet.data.network import Floats
from solvers.interruption import stoppable

# The years are as many as fit in these hours, which take a second or two on a network of twenty pipes.
_HOURS, _MOST_YEARS = 50_000, 100


@dataclass(eq=False)
class GasFlowSums(Arrays):
    """What `gas_flow_sums` gives for some years."""

    gas_flows: Floats
    unneeded_fuel: Floats


def _simulate(
    shared: tuple[Variant, Sequential, SolveEffort], solved: SolvedStates, years: range
) -> GasFlowSums:
    variant, method, solve_effort = shared
    operators = Operators(Sites(variant), solved, solve_effort)
    operator = operators.own.operator
    simulator = operators.simulators[operator] = HourlySimulator(operator, finds_gas_flows=True)
    if not simulator.model.coupled.status[0]["is_supported"]:  # only the compiled loop finds the real flows
        return GasFlowSums(np.zeros(1), np.zeros(1))
    return GasFlowSums(**gas_flow_sums(HourlyYears(History(variant, method, years), operators)))


def sampled_gas_balance(study: Study, method: Sequential, variant: Variant, years: int) -> tuple[Rows, int]:
    """The rows of the table `gas_by_day`, and the number of years whose mean they are.

    That is at most `years`, the size of the run, and otherwise at least the number of weather years. The
    years are drawn without importance sampling, since a balance describes ordinary operation.
    """
    calendar, size = variant.system.calendar, years_in_block(variant)
    years = min(max(_HOURS // calendar.hours, len(calendar.weather_years)), _MOST_YEARS, years)
    solve_effort = replace(study.solve_effort(method, variant), effort=0.0, tolerance=0.0)
    jobs = [range(years)[start : start + size] for start in range(0, years, size)]

    def name(job: range) -> str:
        draws = method.seed, method.estimator, method.max_outages, job
        return f"gas balance {variant.key} {solve_effort.key} {draws}"

    with stoppable():
        shared = variant, method, solve_effort
        parts = [
            part for _, part in study.job_queue([variant]).run(_simulate, shared, jobs, name, GasFlowSums)
        ]
    flows_nm3 = np.sum([each.gas_flows for each in parts], axis=0) / years
    unneeded_nm3 = sum(each.unneeded_fuel[0] for each in parts) / years
    return gas_balance_rows(variant, flows_nm3, unneeded_nm3), years
