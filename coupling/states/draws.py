"""Vectorised random draws, stored as distinct rows with counts so that memory does not grow with them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from coupling.methods import Sampling
from coupling.states.importance_sampling import Tilts, picked
from coupling.states.streams import stream
from coupling.system.system import Outage
from gasnet.data.network import Floats

BLOCK = 65_536
_TURNS = 40  # tilted draws are dealt to the tilts in cycles of this length
Row = tuple[tuple[int, int], ...]  # (column, level) for each column that is below its top level


@dataclass(frozen=True)
class DrawnColumn:
    """One independent random quantity: the name of its random stream, and its distribution."""

    stream: str
    outage: Outage


class Draws:
    """A growing sample of joint states of some columns.

    Of the first n draws, `tilted(n)` come from the importance sampling distributions `tilts`, and the rest
    from the true distribution.
    """

    def __init__(
        self,
        columns: Iterable[DrawnColumn],
        method: Sampling,
        tilts: Tilts = (),
        tilted: Callable[[Floats], Floats] = np.zeros_like,
    ) -> None:
        self.tilts, self._tilted = tilts, tilted
        self.columns = list(dict.fromkeys(columns))
        self.rows: list[Row] = []
        self.total = 0
        self._method = method
        self._thresholds = [np.cumsum(column.outage.probabilities)[:-1] for column in self.columns]
        self._row_of: dict[bytes, int] = {}
        self._counts = np.zeros(0)
        self._history: dict[int, Floats] = {}
        # Levels are packed into 64-bit words, so that equal rows can be found by sorting.
        self._bits = np.array(
            [len(thresholds).bit_length() for thresholds in self._thresholds], dtype=np.uint64
        )
        self._word, self._shift = np.zeros(len(self._bits), dtype=np.int64), np.zeros_like(self._bits)
        word = used = 0
        for index, bits in enumerate(self._bits.tolist()):
            if used + bits > 64:
                word, used = word + 1, 0
            self._word[index], self._shift[index] = word, used
            used += bits
        self._words = word + 1

    def counts(self, total: int) -> Floats:
        """How often each row had been drawn when `extend` reached this total."""
        return np.pad(self._history[total], (0, len(self.rows) - len(self._history[total])))

    def _by_tilt(self, totals: Floats) -> Floats:
        """By total and tilt: how many of the first `total` draws come from that tilt."""
        turns, ends = (
            np.floor(self._tilted(totals))[:, None],
            np.round(_TURNS * np.cumsum([0, *(each.share for each in self.tilts)])),
        )
        return turns // _TURNS * np.diff(ends) + np.clip(turns % _TURNS - ends[:-1], 0, np.diff(ends))

    def shares(self, total: int) -> Floats:
        """How many of the first `total` draws use the true distribution, followed by each tilt."""
        (tilted,) = self._by_tilt(np.array([float(total)]))
        return np.append(total - tilted.sum(), tilted)

    def extend(self, totals: Iterable[int]) -> None:
        """Draw up to each of these totals in turn. A shorter run is always the start of a longer one."""
        block, packed = -1, np.zeros((0, self._words), dtype=np.uint64)
        totals = [total for total in totals if total > self.total]
        for total in totals:
            while self.total < total:
                if block != self.total // BLOCK:
                    block = self.total // BLOCK
                    packed = self._draw(block, min(BLOCK, totals[-1] - block * BLOCK))
                part = packed[self.total - block * BLOCK : total - block * BLOCK]
                self._count(part)
                self.total += len(part)
            self._history[total] = self._counts.copy()

    def _draw(self, block: int, size: int) -> np.ndarray:
        """The first `size` draws of a block, each as a row of words that holds every column's level."""
        packed = np.zeros((size, self._words), dtype=np.uint64)
        turns = np.diff(self._by_tilt(block * BLOCK + np.arange(size * bool(self.tilts) + 1.0)), axis=0).T
        tilted = list(zip(self.tilts, map(np.flatnonzero, turns), strict=True))
        for column, thresholds, word, shift in zip(
            self.columns, self._thresholds, self._word, self._shift, strict=True
        ):
            if len(thresholds):
                uniform = self._method.uniforms(stream(self._method.seed, column.stream, block), size)
                for tilt, rows in tilted:
                    if column.stream in tilt.leans:
                        odds = tilt.tilted(column.stream, column.outage).probabilities
                        packed[rows, word] |= picked(odds, uniform[rows]).astype(np.uint64) << shift
                        uniform[rows] = -1
                lower = np.flatnonzero(uniform >= thresholds[0])
                packed[lower, word] |= (
                    np.searchsorted(thresholds, uniform[lower], "right").astype(np.uint64) << shift
                )
        return packed

    def _count(self, packed: np.ndarray) -> None:
        """Add these packed draws to the counts, and any new ones to `rows`."""
        ordered = packed[np.lexsort(packed.T)]
        firsts = np.flatnonzero(np.concatenate([[True], (ordered[1:] != ordered[:-1]).any(axis=1)]))
        found = []
        for words in ordered[firsts]:
            found.append(self._row_of.setdefault(words.tobytes(), len(self.rows)))
            if found[-1] == len(self.rows):
                levels = (words[self._word] >> self._shift) & ((np.uint64(1) << self._bits) - np.uint64(1))
                lower = np.flatnonzero(levels)
                self.rows.append(tuple(zip(lower.tolist(), levels[lower].tolist(), strict=True)))
        self._counts = np.pad(self._counts, (0, len(self.rows) - len(self._counts)))
        self._counts[found] += np.diff(firsts, append=len(ordered))
