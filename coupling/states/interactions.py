"""A control variate for gas states: a state's value approximated by the effects of the outages within it.

The *effect* of a single outage, pair or triple is its value less the effects of all its subsets (inclusion
and exclusion). Effects come from exact states, so the mean of their sum is known. Draws then estimate only
the remainder, which is zero where a further outage does no harm.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from gasnet.data.network import Bools, Floats, Ints

Departures = tuple[tuple[int, float], ...]  # (position, amount) for each component not at its likeliest


@dataclass(frozen=True, eq=False)
class Interactions:
    """The subset relation among gas states, for inclusion and exclusion. An *exact* state is enumerated.

    `whole`, `part` and `sign` have one entry for each pair of a state and an exact state whose outages are
    among its own. `sign` is the pair's sign in inclusion and exclusion.
    """

    whole: Ints
    part: Ints
    sign: Floats
    order: Ints  # by state: its count of outages
    probability: Floats  # by state: the probability that its outages occur, whatever else fails

    @classmethod
    def of(
        cls, states: Sequence[Departures], exact: int, odds: Mapping[tuple[int, float], float]
    ) -> "Interactions":
        """Find the subsets among `states`. The first `exact` of them are, or will become, exact."""
        place_of, entries = {state: place for place, state in enumerate(states[:exact])}, []
        for place, state in enumerate(states):
            parts: list[Departures] = [()]
            for outage in state:
                parts += [more for each in parts if (more := (*each, outage)) in place_of]
            entries += [(place, place_of[each]) for each in parts]
        (whole, part), order = np.transpose(entries), np.array(list(map(len, states)))
        probability = np.array([prod(map(odds.__getitem__, state)) for state in states])
        return cls(whole, part, (-1.0) ** (order[whole] - order[part]), order, probability)

    def among(self, is_exact: Bools) -> "Interactions":
        """Keep only the effects that are known: those of exact states whose subsets are all exact too."""
        known = np.bincount(self.whole, is_exact[self.part], len(is_exact)) == 2.0**self.order
        kept = known[self.part]
        whole = self.whole[kept]
        return Interactions(
            whole, self.part[kept], self.sign[kept] * known[whole], self.order, self.probability
        )

    def summed(self, values: Floats) -> Floats:
        """By state: the sum of the known effects within it, which approximates its value."""
        effects = np.bincount(self.whole, self.sign * values[self.part], len(values))
        return np.bincount(self.whole, effects[self.part], len(values)).astype(float)

    def corrected(self, weight: Floats) -> Floats:
        """The weights, adjusted so that each known effect counts with its true probability."""
        lack = self.probability - np.bincount(self.part, weight[self.whole], len(weight))
        return weight + np.bincount(self.part, self.sign * lack[self.whole], len(weight))
