"""One year of a history, as the arrays that the compiled loop reads."""

import numpy as np

from coupling.operation.coupled_system import stoppable
from coupling.operation.hourly.model import YearInputs
from coupling.operation.hourly.no_gas import loop_levels
from coupling.operation.operator import Operator
from coupling.operation.storage.inputs import Inputs
from coupling.states.history import History
from coupling.states.hours import Hours
from gasnet.data.network import Floats, Ints
from gasnet.data.state import layout_of

_WHOLE_HOURS = 20_000  # the years that start within this many hours of a run count with every hour
_ONE_HOUR_IN = 12


class GasEvents:
    """The hours at which some component of the gas network changes, in a block of years.

    Each year starts with an event for every component that is built.
    """

    def __init__(self, history: History) -> None:
        self._hours, layout = history.hours, layout_of(loop_levels(history.variant).network)
        parts = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        for position, component in enumerate(
            history.system.gas_components if history.variant.network else ()
        ):
            if history.variant.has(component):
                steps, starts = history.amount(component), np.arange(0, history.size, history.hours)
                at = np.union1d(steps.at, starts)
                amount: Floats = steps.when(at).astype(float)
                if not layout.derates[position]:  # one working unit of this station is as good as all
                    amount = np.where(amount > 0, layout.full[position], 0.0)
                distinct, index = np.unique(amount, return_inverse=True)
                units = [layout.whole_units(position, each) for each in distinct.tolist()]
                for place in units[0]:
                    amount = np.array([each[place] for each in units])[index]
                    is_new = (np.diff(amount, prepend=np.nan) != 0) | (at % history.hours == 0)
                    parts.append((at[is_new], np.full(is_new.sum(), place), amount[is_new]))
        at, positions, amount = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(at, kind="stable")
        self.at, self.position, self.amount = at[order], positions[order], amount[order]

    def of_year(self, year: int) -> tuple[Ints, Ints, Floats]:
        """One year's events: their hours within it, the components' positions, and their new availability."""
        own = slice(*np.searchsorted(self.at, [year * self._hours, (year + 1) * self._hours]))
        return self.at[own] - year * self._hours, self.position[own], self.amount[own]


def _link_modes(operator: Operator, events: tuple[Ints, Ints, Floats], hours: int) -> tuple[Ints, Ints]:
    """`YearInputs.mode_row` and `link_modes`. Joint coupling may also stop a station that has a drive."""
    network = loop_levels(operator.sites.variant).network
    links, amounts = layout_of(network).links, layout_of(network).intact.copy()
    at, position, amount = (each[(events[1] >= links.start) & (events[1] < links.stop)] for each in events)
    starts, modes = np.union1d(at, [0]), []
    for hour in starts:
        amounts[position[at == hour]] = amount[at == hour]
        coupled = stoppable(network, operator.stations, amounts) if operator.joint else network
        modes.append([layout_of(each).link_modes(amounts) for each in (network, coupled)])
    return np.repeat(np.arange(len(starts)), np.diff(starts, append=hours)), np.array(modes, dtype=np.int64)


def flow_weights(history: History) -> Floats:
    """By hour of a block: its weight in the gas balance, which has a mean of 1.

    Later years have a systematic sample of their hours, from a random start. Under merit order every hour's
    flows are solved anyway. A variant with `only_indices` has no gas balance.
    """
    if history.variant.only_indices:
        return np.zeros(history.size)
    weight = np.ones((len(history.years), history.hours))
    for own, year in zip(weight, history.years, strict=True):
        if year * history.hours >= _WHOLE_HOURS and not history.system.merit_order:
            start = np.random.default_rng(year).integers(_ONE_HOUR_IN)
            own[:] = _ONE_HOUR_IN * (np.arange(history.hours) % _ONE_HOUR_IN == start)
    return weight.ravel()


def year_inputs(
    operator: Operator, hours: Hours, stocks: Inputs, events: GasEvents, flow_weight: Floats, year: int
) -> YearInputs:
    """The loop's inputs for one year of a block. `hours`, `stocks` and `flow_weight` cover the whole block.

    Under merit order, the supply of `hours` must be split into tranches.
    """
    levels, ratings, length = (
        loop_levels(operator.sites.variant),
        operator.sites.ratings,
        operator.sites.variant.system.hours,
    )
    span, own_events = slice(year * length, (year + 1) * length), events.of_year(year)
    position = hours.hour[span]
    by_hour = (
        hours.supply_mw[span],
        hours.load_mw[span],
        levels.of_hour[position],
        ratings.of_hour[position] if ratings else np.zeros(length, np.int64),
        stocks.works[span],
        stocks.inflow[span],
        stocks.deferrable_mw[span],
        stocks.limits[span],
        flow_weight[span],
        np.zeros((length, 0)),
    )
    by_event = (*own_events, *_link_modes(operator, own_events, length))
    return YearInputs._make([*map(np.ascontiguousarray, by_hour), *by_event])
