"""States of the whole system as rows of arrays, whichever method produced them."""

from dataclasses import dataclass, replace

import numpy as np

from coupling.states.situations import Situations
from electric.curve import LoadCurve
from electric.grid import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Hours:
    """A batch of hourly states to dispatch, one to a row. `situation` indexes `situations` for each."""

    hour: Ints  # each row's position in the system's hourly arrays
    supply_mw: Floats  # by row and node: the capacity that needs no gas from the network
    load_mw: Floats
    lines_up: Bools
    situations: Situations | None  # None without a gas network
    situation: Ints
    in_order: bool = False  # whole years, hour after hour
    # If the rows are one outage state at several loads: their load curve, and each row's place on it.
    curve: LoadCurve | None = None
    on_curve: Ints | None = None

    def __len__(self) -> int:
        return len(self.hour)

    @property
    def need_mw(self) -> Floats:
        """By row: the output that a copper plate needs from the gas-fired plants."""
        return (self.load_mw - self.supply_mw).sum(axis=1)

    def take(self, rows: Ints) -> "Hours":
        """The batch of just these rows."""
        arrays = {name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, in_order=False, **arrays)  # type: ignore[arg-type]
