"""Importance sampling: tilted distributions, and their fit to a pilot sample by the cross-entropy method.

A tilt multiplies a state's probability by exp(lean × units out) for each component, and renormalises. Each
draw comes from the true distribution or from one of a few tilts, and is weighted against the whole mixture.
An estimate is therefore unbiased whatever the tilts are, and a poor tilt only wastes its share of the draws.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from coupling.states.streams import stream
from coupling.system.system import Outage, System
from gasnet.data.network import Bools, Floats, Ints

TILTED_SHARE = 0.6  # the largest share of simulated years that is tilted
_LEAN_RANGE, _HALVINGS = (1e-7, 1e3), 16
_MOST_EXPLORED, _LEAST_ODDS = 0.3, 1e-9
PEAK_WIDTH = 0.08  # an hour is drawn e times less often if its load is lower by this share of the peak
RARE_DRAWS = 5  # an event that is expected in fewer draws than this may be missed
UNSEEN_MARGIN = 1.5  # a safety factor on the risk that a sample may have missed


def _log_factors(exponents: Floats, probabilities: Floats) -> Floats:
    """The log likelihood ratios, tilted over true, of the levels along the last axis."""
    exponents = exponents - np.where(probabilities > 0, exponents, -np.inf).max(axis=-1, keepdims=True)
    exponents = np.minimum(exponents, 0)
    return exponents - np.log((probabilities * np.exp(exponents)).sum(axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Tilt:
    """One distribution for importance sampling, over outages, hours and load steps."""

    share: float  # of the tilted draws; for years, of TILTED_SHARE, and the tilts may leave some of it unused
    leans: Mapping[str, float]  # by id: each unit that is out multiplies the state's odds by exp(lean)
    hours: Floats  # the probability of each position in the system's hourly arrays
    steps: Floats  # the probability of each step of load forecast error
    # By id, for years only: the lean applies to units that have been out for at least this many hours.
    least_outage_h: Mapping[str, int] = field(default_factory=dict)

    @cached_property
    def hours_before(self) -> Floats:
        """The cumulative sum of `hours`, starting from 0."""
        return np.append(0, np.cumsum(self.hours))

    def log_factors(self, name: str, outage: Outage) -> Floats:
        """The log likelihood ratio, tilted over true, of each of a component's levels."""
        if not (lean := self.leans.get(name)):
            return np.zeros(len(outage.amounts))
        return _log_factors(-lean * np.array(outage.amounts), np.array(outage.probabilities))

    def tilted(self, name: str, outage: Outage) -> Outage:
        """A component's outage distribution under this tilt."""
        if not self.leans.get(name):
            return outage
        odds = np.array(outage.probabilities) * np.exp(self.log_factors(name, outage))
        return Outage(outage.amounts, tuple(odds.tolist()))


Tilts = tuple[Tilt, ...]


def key_of(tilts: Tilts) -> str:
    """A hash that identifies these tilts in a checkpoint."""
    parts = [
        (
            tilt.share,
            sorted(tilt.leans.items()),
            tilt.hours.tobytes(),
            tilt.steps.tobytes(),
            *sorted(tilt.least_outage_h.items()),
        )
        for tilt in tilts
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def plain_share(tilts: Tilts) -> float:
    """The share of the years that are drawn from the true distribution."""
    return 1 - TILTED_SHARE * sum(tilt.share for tilt in tilts)


def hour_odds(system: System) -> Floats:
    """The true probability of each position in the system's hourly arrays."""
    return system.calendar.hour_odds


def picked(odds: Sequence[float] | Floats, uniforms: Floats) -> Ints:
    """Sample indices with these probabilities, by inverting their distribution at `uniforms`."""
    return np.searchsorted(np.cumsum(odds)[:-1], uniforms, "right")


def tilt_of(tilts: Tilts, tilted_share: Floats | float, uniforms: Floats) -> Ints:
    """Which tilt each draw takes, counted from 1; 0 for none."""
    place = uniforms / np.maximum(tilted_share, 1e-300)
    return np.where(place < 1, 1 + picked([tilt.share for tilt in tilts], place), 0) * bool(tilts)


def too_rare(outages: Sequence[Outage], draws: float) -> float:
    """The total probability of the single outages that `draws` plain draws may miss, with a margin."""
    rare = (odds for each in outages for odds in each.probabilities if odds * draws < RARE_DRAWS)
    return UNSEEN_MARGIN * sum(rare)


def log_mean_factor(out: Floats, lean: float) -> Floats:
    """The log of E[exp(lean × X)], where X is 1 with probability `out`: the normaliser of a tilt."""
    with np.errstate(divide="ignore"):
        return np.logaddexp(np.log1p(-out), np.log(out) + lean)


def tilted_probability(out: Floats, lean: float) -> Floats:
    """The probability that a unit is out under this lean, if its true probability is `out`."""
    return -np.expm1(np.log1p(-out) - log_mean_factor(out, lean))


class _Table:
    """Independent discrete quantities, one to a row, that can be tilted exponentially.

    `sizes` is the stress of each level (units out, or MW of extra load), from 0 up, and `odds` its
    probability.
    """

    def __init__(self, sizes: Sequence[Floats], odds: Sequence[Sequence[float] | Floats]) -> None:
        self.sizes, self.odds = np.zeros((2, len(sizes), max(map(len, sizes), default=1)))
        for row, (own, probabilities) in enumerate(zip(sizes, odds, strict=True)):
            self.sizes[row, : len(own)], self.odds[row, : len(own)] = own - own.min(), probabilities
        self.most = self.sizes.max(axis=1)

    def log_factors(self, leans: Floats) -> Floats:
        return _log_factors(leans[:, None] * self.sizes, self.odds)

    def tilted(self, leans: Floats) -> Floats:
        return self.odds * np.exp(self.log_factors(leans))

    def mean(self, leans: Floats, values: Floats | None = None) -> Floats:
        return (self.tilted(leans) * (self.sizes if values is None else values)).sum(axis=1)


def _lean_for(mean: Callable[[Floats], Floats], target: Floats) -> Floats:
    """By bisection, the smallest leans at which each increasing `mean` reaches its target."""
    low, high = (np.full(len(target), end) for end in _LEAN_RANGE)
    for _ in range(_HALVINGS):
        short = mean(middle := np.sqrt(low * high)) < target
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high * (mean(0 * high) < target * (1 - 1e-9))


Leans = tuple[Floats, Floats]  # the leans by component, and the two leans of the hour and the load step


class Pilot:
    """A pilot sample of stressed states, and tilts fitted to it by the cross-entropy method.

    The random streams are fixed, so a system has the same tilts with any seed. A draw's *severity* is the
    load or gas that it loses.

    `unit_mw` is the supply lost with each unit of a column. `needs` has two pairs of MW and probabilities:
    the extra need for supply in each hour, and at each load step. The hours' probabilities may be
    `oversampled`, each by a factor. `out_by_hour` has, for the columns whose failure rate varies, the
    probability that one unit is out in each hour.
    """

    def __init__(
        self,
        columns: Sequence[tuple[str, Outage]],
        unit_mw: Floats | None = None,
        needs: Sequence[tuple[Floats, Floats]] = ((np.ones(1), np.ones(1)),) * 2,
        oversampled: Floats | None = None,
        out_by_hour: Mapping[int, Floats] | None = None,
    ) -> None:
        self._oversampled, self._out_by_hour = oversampled, out_by_hour or {}
        self.hour, self.step = np.zeros((2, 0), dtype=np.int64)  # of every draw
        self._names, self._outages = [name for name, _ in columns], [outage for _, outage in columns]
        self._units = _Table(
            [-np.array(each.amounts) for each in self._outages],
            [each.probabilities for each in self._outages],
        )
        self._time, self._lengths = _Table(*zip(*needs, strict=True)), [len(mw) for mw, _ in needs]
        self._unit_mw = np.zeros(len(columns)) if unit_mw is None else unit_mw
        self._tops = np.array([max(each.amounts) for each in self._outages])
        self._tried: list[tuple[Leans, int]] = []
        self.out, self._need_mw = np.zeros((len(columns), 0)), np.zeros((2, 0))  # by row, for every draw
        self._weights = np.zeros(0)
        self.true: Leans = np.zeros(len(columns)), np.zeros(2)

    def exploring(self, wholly: Bools, peak_mw: float = 1.0, outages: float = 1.0) -> Leans:
        """Leans that make all outages equally likely, with about `outages` in a draw, at high loads.

        For the columns marked `wholly`, that probability applies to the loss of all their units.
        """
        units = self._units
        odds = min(outages / max(int(np.count_nonzero(units.most)), 1), _MOST_EXPLORED) * (units.most > 0)
        worst = units.sizes == units.most[:, None]
        values = np.where((wholly | (units.most <= 1))[:, None], worst, units.sizes)
        leans = _lean_for(lambda leans: units.mean(leans, values), odds)
        return leans, np.array([1 / (PEAK_WIDTH * peak_mw or 1), 0.0])

    def by_severity(self, severities: Mapping[str, float]) -> Floats:
        """Leans that take about one component wholly out in a draw, chosen by severity × √probability."""
        units = self._units
        worst = units.sizes == units.most[:, None]
        parts = np.sqrt(units.mean(self.true[0], worst)) * [severities.get(name, 0.0) for name in self._names]
        odds = np.minimum(0.8 * parts / (parts.sum() or 1), _MOST_EXPLORED) * (units.most > 0)
        return _lean_for(lambda leans: units.mean(leans, worst), odds)

    def mostly_out(self, column: int) -> Floats:
        """Leans that take out 90% of this column's units on average, and leave the others alone."""
        return _lean_for(self._units.mean, 0.9 * self._units.most * (np.arange(len(self._tops)) == column))

    def short_by(self, margin_mw: float) -> Leans:
        """Leans in proportion to MW, such that outages and extra load average `margin_mw` together."""
        mw, units, time = self._unit_mw, self._units, self._time
        target = min(margin_mw, 0.98 * (mw @ units.most + time.most.sum()))
        (lean,) = _lean_for(
            lambda lean: np.array([mw @ units.mean(lean * mw) + time.mean(lean.repeat(2)).sum()]),
            np.array([target]),
        )
        return lean * mw, np.full(2, lean)

    def draw(self, tilts: Sequence[Leans], size: int) -> tuple[Floats, Ints, Ints]:
        """Add `size` draws from each tilt. Returns their amounts by column, their hours and load steps."""

        def levels(table: _Table, names: Sequence[str], side: int) -> Ints:
            odds, found, met = [table.tilted(each[side]) for each in tilts], [], Counter[str]()
            for row, name in enumerate(names):
                met[name] += 1
                own = stream(0, f"\0pilot {name} {met[name]}", len(self._tried))
                found.append([picked(each[row], own.random(size)) for each in odds])
            return np.reshape(found, (len(names), len(tilts) * size)).astype(np.int64)

        out = np.take_along_axis(self._units.sizes, levels(self._units, self._names, 0), axis=1)
        times = np.minimum(levels(self._time, ["\0hour", "\0step"], 1).T, np.array(self._lengths) - 1).T
        for column, by_hour in self._out_by_hour.items():
            own = stream(0, f"\0pilot hourly {self._names[column]} {column}", len(self._tried))
            pairs = zip(tilts, np.split(by_hour[times[0]], len(tilts)), strict=True)
            odds = np.concatenate([tilted_probability(each, leans[0][column]) for leans, each in pairs])
            out[column] = own.binomial(int(self._tops[column]), np.clip(odds, 0, 1))
        self.hour, self.step = np.hstack([[self.hour, self.step], times])
        self._tried += [(each, size) for each in tilts]
        self.out = np.hstack([self.out, out])
        self._need_mw = np.hstack([self._need_mw, np.take_along_axis(self._time.sizes, times, axis=1)])
        return self._tops[:, None] - out, times[0], times[1]

    def _log_ratios(self, tilts: Sequence[Leans]) -> Floats:
        """By tilt and draw so far: the log likelihood ratio, tilted over true."""
        total = np.zeros((len(tilts), self.out.shape[1]))
        for side, (table, sizes) in enumerate(((self._units, self.out), (self._time, self._need_mw))):
            leans, least = np.array([each[side] for each in tilts]), table.sizes.argmin(axis=1)[:, None]
            lowest = np.array(
                [np.take_along_axis(table.log_factors(own), least, axis=1)[:, 0] for own in leans]
            )
            for column, by_hour in () if side else self._out_by_hour.items():
                lowest[:, column], out = 0, by_hour[self.hour]
                total -= self._tops[column] * np.array(
                    [log_mean_factor(out, lean) for lean in leans[:, column]]
                )
            total += leans @ sizes + lowest.sum(axis=1)[:, None]
        return total if self._oversampled is None else total + np.log(self._oversampled[self.hour])

    def ratios(self, tilts: Sequence[Leans]) -> Floats:
        """By tilt and draw so far: the likelihood ratio, tilted over true."""
        return np.exp(np.minimum(self._log_ratios(tilts), 300))

    def weights(self) -> Floats:
        """The probability that each draw so far represents, weighted against all the tilts tried."""
        if len(self._weights) != self.out.shape[1]:
            tilts, sizes = zip(*self._tried, strict=True)
            self._weights = np.exp(-np.logaddexp.reduce(self._log_ratios(tilts) + np.log(sizes)[:, None]))
        return self._weights

    def probabilities(self) -> Floats:
        """The true probability of each draw's combination of outages."""
        rows = zip(self._units.sizes, self._units.odds, self.out, strict=True)
        return np.prod([odds[(sizes == out[:, None]).argmax(axis=1)] for sizes, odds, out in rows], axis=0)

    def fitted(self, severity: Floats) -> list[Leans]:
        """Two tilts fitted to the draws' `severity`, or none if no draw loses anything.

        Losses can arise in several ways, so the second is fitted to the variance that the first leaves.
        """
        if not (part := self.weights() * severity).any():
            return []
        first = self.matching(part)
        return [
            first,
            self.matching(part * severity / (1 + np.exp(np.minimum(self._log_ratios([first])[0], 600)))),
        ]

    def _units_during(self, part: Floats) -> _Table:
        """The outage distributions in the hours of the draws, each draw weighted by `part`."""
        if not self._out_by_hour:
            return self._units
        outages = list(self._outages)
        for column, by_hour in self._out_by_hour.items():
            out = max(float(by_hour[self.hour] @ part), _LEAST_ODDS)
            outages[column] = Outage.of_units(int(self._tops[column]), 1 - out)
        return _Table([-np.array(each.amounts) for each in outages], [each.probabilities for each in outages])

    def matching(self, part: Floats, deviations: float = 2.0) -> Leans:
        """The cross-entropy update: the leans whose means match those of the draws weighted by `part`.

        Components share one lean per MW. A component gets its own lean if it is out more often than the
        shared one explains, by more than `deviations` standard deviations.
        """
        part, mw, time = part / (part.sum() or 1), self._unit_mw, self._time
        units = self._units_during(part)
        out = np.minimum(self.out @ part, 0.9 * units.most + 0.1 * units.mean(self.true[0]))
        # A single lean per MW is estimated with little noise.
        common = mw * _lean_for(lambda lean: np.array([mw @ units.mean(lean * mw)]), np.array([mw @ out]))
        usual = units.mean(common)
        special = out - usual > deviations * np.sqrt(usual * (part @ part))
        leans = np.where(special, _lean_for(units.mean, out), common)
        return leans, _lean_for(time.mean, np.minimum(self._need_mw @ part, 0.995 * time.most))

    def shares(self, tilts: Sequence[Leans], squares: Floats, lasting: Floats | float = 1.0) -> Floats:
        """The shares of these tilts that minimise the variance, when mixed with as many plain draws.

        `squares` is each draw's squared severity. For years, `lasting` is the share of a year that the draw's
        state lasts, since the state changes the year's weight only in that proportion.
        """
        ratios, part = self.ratios(tilts) * lasting, self.weights() * squares
        shares = np.full(len(tilts), 1 / len(tilts))
        for _ in range(_HALVINGS):
            shares = shares * np.sqrt(ratios @ (part / (1 + shares @ ratios) ** 2) + 1e-300)
            shares /= shares.sum()
        # The pilot is only a sample, so every tilt keeps a minimum share.
        return 0.8 * shares + 0.2 / len(tilts)

    def gains(self, leans: Leans) -> Floats:
        """By column: how many more units are out on average under these leans than in truth."""
        return self._units.mean(leans[0]) - self._units.mean(self.true[0])

    def tilt(self, leans: Leans, share: float, fixed: frozenset[str] = frozenset()) -> Tilt:
        """The `Tilt` with these leans. Components in `fixed` keep their true distribution."""
        by_name: dict[str, float] = {}
        for name, lean, most in zip(self._names, leans[0].tolist(), self._units.most, strict=True):
            if lean and most and name not in fixed:
                by_name[name] = max(by_name.get(name, 0.0), lean)
        hours, steps = (
            odds[:size] for odds, size in zip(self._time.tilted(leans[1]), self._lengths, strict=True)
        )
        return Tilt(share, by_name, hours, steps)
