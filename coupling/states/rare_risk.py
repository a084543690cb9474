"""The pilot sample's estimate of the risk that the simulated years may fail to show.

It widens the upper end of intervals and never changes a value. See "The allowance for unseen events" in
docs/intervals.md.
"""

from dataclasses import dataclass

import numpy as np

from coupling.states.importance_sampling import RARE_DRAWS, UNSEEN_MARGIN, Tilts
from gasnet.data.network import Bools, Floats

# The measures of risk: LOLP, EENS in MWh, unserved gas in Nm³/h, and events a year. Then, for gas customers,
# the days and the events with curtailment in a year.
LOLP, EENS, UNSERVED_GAS, EVENTS, GAS_DAYS, GAS_EVENTS, MEASURES = range(7)
# The scopes of a risk: generation on a copper plate; generation and grid; and both with the gas network.
GENERATION, WITH_GRID, WHOLE = range(3)
Parts = tuple[int, int | None]  # a scope, and any smaller scope whose risk is subtracted from it
_FAR_LARGER = 3.0  # events up to this multiple of the largest seen are covered by the sampling error


def _of(risk: Floats, parts: Parts, measure: int) -> Floats:
    return np.maximum(risk[parts[0], measure] - (0 if parts[1] is None else risk[parts[1], measure]), 0)


@dataclass(frozen=True, eq=False)
class RareRisk:
    """The pilot sample's risk, by class of event and by stratum (weather year and load step).

    The events of a class have the same source, which is their rarest outage, and a similar size.
    """

    by_class: Floats  # by scope, measure and class: the class's contribution to the index
    drawn_per_year: Floats  # by class: the expected events per simulated year, with importance sampling
    by_stratum: Floats  # by scope, measure and stratum: the contribution beyond an average stratum's

    def unseen(self, parts: Parts, measure: int, years: int, largest_seen: float) -> float:
        """The allowance for classes that are rare in a run of `years` and far larger than any event seen.

        `largest_seen` is the most that one simulated year has added to the index.
        """
        risk, due = _of(self.by_class, parts, measure), self.drawn_per_year * years
        order = np.argsort(-risk / due, kind="stable")
        risk, due = risk[order], due[order]
        is_unseen = (np.cumsum(due) < RARE_DRAWS) & (risk > _FAR_LARGER * largest_seen * due)
        return UNSEEN_MARGIN * float(risk[is_unseen].sum())

    def undrawn(self, parts: Parts, measure: int, is_drawn: Bools) -> float:
        """The allowance for the strata that no simulated year has drawn."""
        return UNSEEN_MARGIN * float(_of(self.by_stratum, parts, measure)[~is_drawn].sum())


@dataclass(frozen=True, eq=False)
class PilotResult:
    """What a pilot sample gives a run: distributions for importance sampling, and its rare risk."""

    tilts: Tilts = ()
    rare_risk: RareRisk | None = None
