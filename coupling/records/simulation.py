"""Availability of a diagram by chronological simulation. Each repair leaves a unit as good as new."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from coupling.records.diagram import Diagram, DiagramBlock
from coupling.solving.progress import counted
from gasnet.data.network import Floats, Ints

_BATCH_CELLS = 20_000_000  # events times units, held at once


@dataclass(frozen=True, eq=False)
class Tally:
    """The downtime of a block diagram in a batch of simulated runs."""

    runs_down: Ints  # the number of runs that are down at each hour asked for
    share_down: Floats  # by run: the share of its time that it is down


def cells_per_run(diagram: Diagram, horizon_h: float) -> float:
    """The approximate memory of one run, in bytes: its expected events times the units."""
    units = sum(block.count for block in diagram.blocks)
    return (1 + sum(block.count * (1 + 2 * _cycles(block, horizon_h)) for block in diagram.blocks)) * (
        units + 64
    )


def _cycles(block: DiagramBlock, horizon_h: float) -> float:
    return horizon_h / (block.failure.mean_h + block.repair.mean_h) if block.failure and block.repair else 0


def _switches(
    block: DiagramBlock, runs: int, horizon_h: float, stationary: bool, rng: np.random.Generator
) -> Iterator[tuple[Ints, Floats]]:
    """The runs and hours at which one unit goes down or comes up. It is up before hour 0."""
    failure, repair = block.failure, block.repair
    run = np.arange(runs)
    down = rng.random(runs) < (block.unit_unavailability if stationary or not failure else 0)
    yield run[down], np.zeros(down.sum())
    if not (failure and repair):
        return
    # Bring every run to its first failure. From there on, repairs and failures alternate.
    draws = rng.random(runs)
    clock = np.empty(runs)
    clock[~down] = (failure.residual_quantile if stationary else failure.quantile)(draws[~down])
    clock[down] = repair.residual_quantile(draws[down])
    yield run[down & (clock <= horizon_h)], clock[down & (clock <= horizon_h)]
    clock[down] += failure.quantile(rng.random(down.sum()))
    cycles = math.ceil(_cycles(block, horizon_h) / 2)
    while (inside := clock <= horizon_h).any():
        run, clock = run[inside], clock[inside]
        spells = np.stack([law.quantile(rng.random((len(run), cycles))) for law in (repair, failure)], axis=2)
        hours = np.column_stack([clock, spells.reshape(len(run), -1)]).cumsum(axis=1)
        row, column = np.nonzero(hours[:, :-1] <= horizon_h)
        yield run[row], hours[row, column]
        clock = hours[:, -1]


def _batch(diagram: Diagram, hours: Floats, runs: int, stationary: bool, rng: np.random.Generator) -> Tally:
    horizon_h = hours[-1]
    units = [block for block in diagram.blocks for _ in range(block.count)]
    # Each run opens with an event that switches no unit.
    events = [(np.arange(runs), np.zeros(runs), np.full(runs, len(units)))]
    for place, block in enumerate(units):
        switches = _switches(block, runs, horizon_h, stationary, rng)
        events += [(run, hour, np.full(len(run), place)) for run, hour in switches]
    run, hour, unit = map(np.concatenate, zip(*events, strict=True))
    order = np.lexsort((hour, run))
    run, hour, unit = run[order], hour[order], unit[order]

    opening = np.flatnonzero(unit == len(units))
    down = np.zeros((len(units) + 1, len(run)), dtype=bool)
    down[unit, np.arange(len(run))] = True
    np.logical_xor.accumulate(down, axis=1, out=down)
    down ^= np.repeat(down[:, opening], np.diff(opening, append=len(run)), axis=1)
    last = np.cumsum([block.count for block in diagram.blocks])
    up = [
        down[end - block.count : end].sum(axis=0, dtype=np.int16) <= block.count - block.needed
        for block, end in zip(diagram.blocks, last, strict=True)
    ]
    cut = ~diagram.works(np.array(up))

    until = np.append(hour[1:], np.inf)
    until[opening[1:] - 1] = np.inf
    begun, ended = (np.searchsorted(np.sort(edge[cut]), hours, side="right") for edge in (hour, until))
    lost_h = np.bincount(run[cut], (np.minimum(until, horizon_h) - hour)[cut], minlength=runs)
    return Tally(begun - ended, lost_h / horizon_h)


def simulate(diagram: Diagram, hours: Floats, runs: int, seed: int, *, stationary: bool = False) -> Tally:
    """Simulate `runs` runs up to the last of `hours`, from new units or from the `stationary` state."""
    rng = np.random.default_rng([seed, stationary])
    size = max(int(_BATCH_CELLS / cells_per_run(diagram, hours[-1])), 1)
    starts = counted("batches of runs", range(0, runs, size), 0.9)
    batches = [_batch(diagram, hours, min(size, runs - i), stationary, rng) for i in starts]
    return Tally(
        np.sum([batch.runs_down for batch in batches], axis=0),
        np.concatenate([batch.share_down for batch in batches]),
    )


def count_interval(count: Ints, runs: int) -> tuple[Floats, Floats]:
    """The 95% Clopper-Pearson interval of count / runs."""
    low = np.nan_to_num(special.betaincinv(count, runs - count + 1, 0.025), nan=0)
    return low, np.nan_to_num(special.betaincinv(count + 1, runs - count, 0.975), nan=1)


def mean_share(shares: Floats) -> tuple[float, float, float, float]:
    """The mean of values in [0, 1], its standard error and its 95% interval.

    Most runs have no downtime, so a normal interval would be too narrow. This is the gamma interval of Fay
    and Feuer (1997), whose upper end allows for one more run. A few outages understate the worst, so that run
    is taken as twice as bad as any seen, or as wholly down if none was seen.
    """
    mean, variance = float(shares.mean()), float(shares.var(ddof=1)) / len(shares)
    if mean > 0.5:
        _, error, low, high = mean_share(np.maximum(1 - shares, 0))
        return mean, error, 1 - high, 1 - low

    def quantile(centre: float, spread: float, level: float) -> float:
        return float(special.gammaincinv(centre**2 / spread, level)) * spread / centre if spread else centre

    worst = min(2 * float(shares.max()) or 1.0, 1.0) / len(shares)
    high = quantile(mean + worst, variance + worst**2, 0.975)
    return mean, math.sqrt(variance), quantile(mean, variance, 0.025), min(high, 1.0)
