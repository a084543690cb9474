"""States of the whole system as rows of arrays, whichever method they came from."""

from dataclasses import dataclass, replace

import numpy as np

from coupling.states.situations import Situations
from electric.curve import LoadCurve
from electric.grid import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Hours:
    hour: Ints  # each row's position in the system's hourly arrays
    supply_mw: Floats  # by row and node, of all that needs no network gas
    load_mw: Floats
    lines_up: Bools
    situations: Situations | None  # None without a gas network
    situation: Ints
    in_order: bool = False  # whole years, hour after hour
    # Where the rows are one outage state at several loads: their curve, and each row's place in it.
    curve: LoadCurve | None = None
    on_curve: Ints | None = None

    def __len__(self) -> int:
        return len(self.hour)

    @property
    def need_mw(self) -> Floats:
        """What a copper plate needs of the gas-fired plants."""
        return (self.load_mw - self.supply_mw).sum(axis=1)

    def take(self, rows: Ints) -> "Hours":
        arrays = {name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, in_order=False, **arrays)  # type: ignore[arg-type]
