"""The pilot: a small sample of hours, with approximate gas flow, to which importance sampling is fitted."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from coupling.states.importance_sampling import Leans, Pilot, hour_odds
from coupling.states.quantities import Quantities
from coupling.states.rare_risk import PilotResult
from coupling.states.severity import SolverOf
from coupling.studies.pilot_losses import PilotLosses
from coupling.system.sites import Sites
from coupling.system.variant import Variant
from electric.grid import Bools, Floats, Ints

Evaluate = Callable[[Floats, Ints, Ints], Floats]  # as `PilotLosses`
_DRAWS, _LEAST_DRAWS, _BUS_DRAWS = 500, 10, 6000  # per distribution; fewer on a large grid
_MANY_PARTS, _TRIES_PER_OUTAGE = 100, 15
_DRAWS_PER_OUTAGE, _YEARS_EXPLORED, _BUS_CHECKS = 80, 2, 1_500_000  # limits on the search for weak lines
_MOST_WEAK, _WEAK_SHARE = 6, 0.05  # the most lines, and the least share of the index for each
_EXPLORING = 0.15  # the share of the tilted draws that treats all outages alike
_LEAST_CAUSE = 1e-4  # a cause of loss below this share of the index is not fitted
# A cause of loss is importance sampled if its variance in one plain year or draw, over the index squared, is
# above its limit. The causes are generation, the grid, fuel, and unserved gas.
_RARE_IN_YEARS, _RARE_IN_DRAWS = (10, 10, 10, 10), (5000, 100, 5000, np.inf)


def need_mw(variant: Variant) -> Floats:
    """By hour: the load less all generating capacity, with no outages and in poor weather.

    Wind, rivers and interconnections are at their lower quartile.
    """
    quantities, hour = (
        Quantities(Sites(variant.fully_fuelled_copper_plate)),
        np.arange(len(variant.system.load_mw)),
    )
    tops = np.array([each.outage.amounts[0] for each in quantities.columns])[:, None]
    hours = quantities.hours(
        np.broadcast_to(tops, (len(tops), len(hour))), hour, 1.0, lambda _: np.full(len(hour), 0.25)
    )
    return hours.need_mw


def supply_mw_by_column(losses: PilotLosses) -> Floats:
    """By column: the mean MW of supply lost when one unit is out. 0 for the parts of a network."""
    variant = losses.variant
    sources = {each.id for each in (*variant.fleet, *variant.gas_fired, *variant.storage)}
    parts = (each.component for each in losses.columns)
    return np.array(
        [each.unit_mw * (each.id in sources) * variant.system.profile(each.profile).mean() for each in parts]
    )


@dataclass(frozen=True, eq=False)
class YearFit:
    """The further inputs needed to fit importance sampling for whole years."""

    repairs_a_year: Floats  # by column: the rate of repair
    is_free: Bools  # by column: whether importance sampling can change its odds
    totals: Callable[[], Floats]  # the mean of each kind of loss, including losses without outages


class CrossEntropy:
    """The cross-entropy method: draws the pilot's sample, and fits a distribution to each cause of loss."""

    def __init__(
        self, losses: PilotLosses, pilot: Pilot, evaluate: Evaluate, least_need_mw: float, peak_mw: float
    ) -> None:
        variant, self._pilot, self._evaluate = losses.variant, pilot, evaluate
        self._losses, self._parts = losses, [each.component for each in losses.columns]
        self._buses = len(variant.wiring.working.buses.ids) if variant.wiring else 1
        self._size = int(np.clip(_BUS_DRAWS / self._buses, _LEAST_DRAWS, _DRAWS))
        self._severities = np.zeros((4, 0))
        sources = {each.id for each in (*variant.fleet, *variant.gas_fired, *variant.storage)}
        self._wholly = np.array([each.id not in sources for each in self._parts], dtype=bool)
        self.exploring = pilot.exploring(self._wholly, peak_mw)
        self._short = pilot.short_by(peak_mw * (1 - variant.system.load_steps[0].min()) - least_need_mw)

    def _draw(self, tilts: list[Leans], size: int) -> None:
        self._severities = np.hstack([self._severities, self._evaluate(*self._pilot.draw(tilts, size))])

    def draw(self, tilts: list[Leans]) -> None:
        """Draw and evaluate a batch of states from each of these distributions."""
        self._draw(tilts, 4 * self._size // max(len(tilts), 4))

    def try_every_outage(self) -> None:
        """Draw each outage several times, alone and with others, at high loads and at any load."""
        pilot, exploring = self._pilot, self.exploring
        several = pilot.exploring(self._wholly, outages=3)[0], exploring[1] / 2
        failing = sum(not each.outage.is_certain for each in self._parts)
        size = min(_TRIES_PER_OUTAGE * failing, _BUS_DRAWS // self._buses**2)
        if size:
            self._draw([exploring, (exploring[0], pilot.true[1]), several], size)

    def _weak_lines(self) -> list[int]:
        """The lines whose outages cause most of the loss that the grid adds.

        Most grid outages shed nothing and are quick to check, so a pilot for years can try each many times.
        """
        pilot, variant, exploring = self._pilot, self._losses.variant, self.exploring
        is_line = np.array([each in variant.lines for each in self._parts])
        draws = min(
            _DRAWS_PER_OUTAGE * len(is_line),
            _YEARS_EXPLORED * variant.system.hours,
            _BUS_CHECKS // self._buses,
        )
        self._draw([exploring, (exploring[0], pilot.true[1])], draws // 2 + 1)
        # The first sample only shortlists lines, so each is drawn more, and then the worst of them again.
        for count, share in (3 * _MOST_WEAK, _WEAK_SHARE / 100), (_MOST_WEAK, _WEAK_SHARE / 2):
            parts = self._severities * pilot.weights()
            carried = (pilot.out > 0) @ parts[1] * is_line
            weak = [k for k in np.argsort(-carried)[:count].tolist() if carried[k] > share * parts[:3].sum()]
            if alone := [(pilot.mostly_out(line), exploring[1] / 4) for line in weak]:
                self._draw(alone, draws // (3 * count) + 1)
        return weak

    def explore(self) -> None:
        """Take the first draws: at the true odds, with all outages equally likely, and short of capacity."""
        pilot, exploring, short, lacks_mw = (
            self._pilot,
            self.exploring,
            self._short,
            self._losses.gas_lacks_mw,
        )
        # The gas network's harmful outages are known, and among hundreds the pilot would miss them.
        if len(self._parts) > _MANY_PARTS and any(lacks_mw.values()):
            self._draw([(pilot.by_severity(lacks_mw), exploring[1] / 4)] * 3, self._size)
        both = np.maximum(exploring[0], 0.7 * short[0]), np.maximum(exploring[1], 0.7 * short[1])
        self.draw([pilot.true, exploring, short, both])

    def fitted(self, years: YearFit | None = None) -> list[tuple[Leans, float]]:
        """The fitted distributions with their shares. Empty if plain sampling shows every cause of loss."""
        pilot, has_lines, weak = self._pilot, bool(self._losses.variant.lines), list[int]()
        limits = np.array(_RARE_IN_DRAWS if years is None else _RARE_IN_YEARS)
        if len(self._parts) > _MANY_PARTS and has_lines:
            limits[2] = limits[1]  # what a large grid adds may come only with a lack of gas

        def weighed() -> tuple[Floats, Floats | float, Floats, bool]:
            weights, severities = pilot.weights(), self._severities
            # The hours of one outage are one event, and a year has only a limited number of events.
            spell = 1.0 if years is None else 1 / (1 + years.repairs_a_year @ pilot.out)
            totals = severities @ weights if years is None else years.totals()
            wholes = np.array([totals[:3].sum()] * 3 + [totals[3]]) + 1e-100
            return (
                weights,
                spell,
                wholes,
                bool(((severities**2 * spell) @ weights > limits * wholes**2).any()),
            )

        if years is not None and has_lines and self._size < _DRAWS and weighed()[-1]:
            weak = self._weak_lines()
        tried: list[Leans] = []
        for _ in range(2):
            if tried:
                self.draw(tried)
            (weights, spell, wholes, is_rare), severities = weighed(), self._severities
            if not is_rare:
                return []
            # Fit to loss hours as much as to energy. A small cause is weighted by the root of its share,
            # since its risk is reported too.
            evened = [
                (severity / (severity @ weights) + (severity > 0) / ((severity > 0) @ weights))
                * (severity @ weights / whole) ** 0.5
                for severity, whole, limit in zip(severities, wholes, limits, strict=True)
                if severity @ weights > _LEAST_CAUSE * whole and limit < np.inf
            ] or [severities[:3].sum(axis=0) / wholes[0]]
            # Each weak line sheds load with different units out, so each gets a distribution of its own.
            own = [severities[1] * (pilot.out[line] > 0) for line in weak]
            own = [severity for severity in own if severity @ weights > _WEAK_SHARE * wholes[1]]
            tried = [leans for severity in evened + own for leans in pilot.fitted(severity)]
        if years is not None:
            tried = [
                each
                for each in tried
                if 2 * pilot.gains(each)[years.is_free].sum() >= pilot.gains(each).sum()
            ]
        if not tried:
            return []
        shares = pilot.shares(tried, np.square(evened).sum(axis=0) * spell, spell if weak else 1.0)
        return [*zip(tried, ((1 - _EXPLORING) * shares).tolist(), strict=True), (self.exploring, _EXPLORING)]


def pilot_for_draws(variant: Variant, solver_of: SolverOf) -> PilotResult:
    """Run the pilot and fit importance sampling for independent draws on a grid."""
    variant = replace(variant, audited=False)
    losses, system, needs_mw = PilotLosses(variant, solver_of, years=False), variant.system, need_mw(variant)
    peak_mw = float(system.load_mw.max())
    pilot = Pilot(
        [(each.component.id, each.outage) for each in losses.columns],
        supply_mw_by_column(losses),
        [(needs_mw, hour_odds(system)), (system.load_steps[0] * peak_mw, system.load_steps[1])],
    )
    search = CrossEntropy(losses, pilot, losses, needs_mw.min(), peak_mw)
    search.explore()
    return PilotResult(tuple(pilot.tilt(*each) for each in search.fitted()))
