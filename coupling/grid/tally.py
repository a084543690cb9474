"""What the states of sampling or enumeration add up to, on the grid and on a copper plate beside it."""

from dataclasses import dataclass, fields

import numpy as np

from coupling.grid.operator import LEAST, MOST, UNLIMITED, VALUE, Operator, Served
from coupling.ledger import Arrays
from electric.dispatch import LOSS_THRESHOLD_MW
from electric.grid import Floats, Ints
from gasnet.dispatch import SNAP_MW

MEASURES = ("lolp", "eens_mwh", "lole_d")
EXTRA_EENS, EXTRA_CAUSED, OPEN_EENS = range(3)  # what each row of the book has seen
_ROUNDING_MW = 1e-5


def by_hour_of_day(point_mw: Floats, hour: Ints, weight: Floats | float = 1.0) -> Floats:
    """Hours with lost load and the energy lost, by point and hour of the day, from shed by row and point."""
    rows, points = np.nonzero(point_mw)
    cell, weights = points * 24 + hour[rows] % 24, np.broadcast_to(weight, len(point_mw))[rows]
    sums = [
        np.bincount(cell, weights * each, point_mw.shape[1] * 24) for each in (1.0, point_mw[rows, points])
    ]
    return np.array(sums, dtype=float).reshape(2, -1, 24)


@dataclass(eq=False)
class Tally(Arrays):
    """Weighted sums. Draws are summed in groups, the last axis, which keeps errors and pairs variants."""

    weight: Floats  # by group: its draws, or its probability
    grid: Floats  # by VALUE, LEAST, MOST and UNLIMITED, then measure and group
    plate: Floats
    unserved_nm3_h: Floats  # what stopped stations add, by value, low and high, then group
    curtailed: Floats  # the same for the MW that plants lose and how often they do, then by plant
    points: Floats  # LOLP and EENS, by point and group
    point_hour: Floats
    month_hour: Floats  # what the grid adds
    seen: Floats

    @classmethod
    def empty(cls, points: int, plants: int, groups: int, gas_rows: int = 0) -> "Tally":
        losses = 4, len(MEASURES), groups
        shapes = [groups, losses, losses, (3, groups), (2, plants, groups), (2, points, groups)]
        return cls(*(np.zeros(shape) for shape in [*shapes, (2, points, 24), (2, 12 * 24), (3, gas_rows)]))

    def __add__(self, later: "Tally") -> "Tally":
        """The book only grows, so the later one has seen at least as many of its rows."""
        seen = np.pad(self.seen, ((0, 0), (0, later.seen.shape[1] - self.seen.shape[1]))) + later.seen
        sums = (getattr(self, each.name) + getattr(later, each.name) for each in fields(self)[:-1])
        return Tally(*[*sums, seen])

    def note(self, operator: Operator, served: Served, hour: Ints, weight: Floats, group: Ints) -> None:
        """The last three have an entry for each row of the scene that was served."""
        if not len(served.rows):
            return
        system, scene = operator.board.variant.system, served.scene
        hour, weight, group = hour[served.rows], weight[served.rows], group[served.rows]

        def add(sums: Floats, values: Floats) -> None:
            for total, row in zip(
                sums.reshape(-1, len(self.weight)), values.reshape(-1, len(hour)), strict=True
            ):
                total += np.bincount(group, row * weight, len(total))

        plate_mw = (scene.load_mw - scene.supply_mw).sum(axis=1) - operator.gas_fired_mw(scene)
        plate_mw = np.where(plate_mw > LOSS_THRESHOLD_MW, plate_mw, 0.0)
        plate_mw = np.where(abs(plate_mw - served.lost_mw) < _ROUNDING_MW, served.lost_mw, plate_mw)
        peak = system.is_daily_peak[hour] * system.hours
        grid, plate = (
            np.stack([mw > 0, mw * system.hours, (mw > 0) * peak], axis=1)
            for mw in (served.lost_mw, plate_mw)
        )
        add(self.grid, grid)
        add(self.plate, plate)
        extra, cell = grid - plate, system.calendar.month_hour[hour % system.hours]
        self.month_hour[0] += np.bincount(cell, extra[VALUE, 0] * weight * system.hours, 12 * 24)
        self.month_hour[1] += np.bincount(cell, extra[VALUE, 1] * weight, 12 * 24)

        point_mw = operator.board.wiring.by_point(served.shed_mw)
        rows, points = np.nonzero(point_mw)
        for sums, each in zip(
            self.points, (np.ones(len(rows)), point_mw[rows, points] * system.hours), strict=True
        ):
            np.add.at(sums, (points, group[rows]), weight[rows] * each)
        self.point_hour += by_hour_of_day(point_mw, hour % system.hours, weight * system.hours)
        if not len(scene.gas):
            return

        book, eens = operator.book, grid[:, 1]
        seen = extra[VALUE, 1], extra[VALUE, 1] - extra[UNLIMITED, 1], eens[MOST] - eens[LEAST]
        for sums, gas, values in zip(
            self.seen, (scene.gas[0], scene.gas[0], served.gas[0]), seen, strict=True
        ):
            sums += np.bincount(gas, values * weight, len(sums))
        if (served.gas != scene.gas).any():
            before, after = (book.unserved_range_nm3_h(gas) for gas in (scene.gas, served.gas))
            add(self.unserved_nm3_h, after - before)
            before, after = (
                np.maximum(book.available_mw[gas[0]] - book.plant_mw[gas[0]], 0).T
                for gas in (scene.gas, served.gas)
            )
            add(self.curtailed, np.array([after - before, 1.0 * (after > SNAP_MW) - (before > SNAP_MW)]))
