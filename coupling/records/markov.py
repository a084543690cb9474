"""The two-state Markov equation of a unit that works at hour 0.

Units are independent, so the equations over all 2ⁿ states of a diagram factor into one for each unit.
"""

import numpy as np
from scipy import special

from coupling.records.diagram import DiagramBlock
from coupling.system.laws import Exponential, Law, Weibull
from gasnet.data.network import Floats


def has_rates(block: DiagramBlock) -> bool:
    """Whether `unit_unavailability` supports the block: its laws are exponential or Weibull, if any."""
    return all(isinstance(law, Exponential | Weibull | None) for law in (block.failure, block.repair))


def _log_hazards(law: Law, hours: Floats) -> tuple[Floats, Floats]:
    """Logarithms of the cumulative hazard, and of hours times the hazard."""
    shape, scale_h = (law.shape, law.scale_h) if isinstance(law, Weibull) else (1.0, law.mean_h)
    cumulative = shape * np.log(hours / scale_h)
    return cumulative, cumulative + np.log(shape)


def unit_unavailability(block: DiagramBlock, hours: Floats) -> Floats:
    """Solve dU/dt = λ(t)·(1 − U) − μ(t)·U at these rising hours, with each law's hazard as its rate."""
    failure, repair = block.failure, block.repair
    if not (failure and repair):
        return np.full(len(hours), block.unit_unavailability)
    if isinstance(failure, Exponential) and isinstance(repair, Exponential):
        return -block.unit_unavailability * np.expm1(-hours / failure.mean_h - hours / repair.mean_h)
    # A Weibull rate may be infinite at 0 and enormous later, which defeats Runge-Kutta. With the summed
    # cumulative hazard as the time variable, U relaxes at rate 1 towards λ/(λ + μ). Each step is solved
    # exactly, with that target taken as linear.
    grid = np.union1d(hours[hours > 0], hours[-1] * np.geomspace(1e-15, 1, 20_000))
    (failed, failing), (repaired, repairing) = _log_hazards(failure, grid), _log_hazards(repair, grid)
    target = special.expit(failing - repairing)
    steps = np.diff(np.exp(np.minimum(np.logaddexp(failed, repaired), 700)), prepend=0)
    steps[np.logaddexp(failed, repaired) >= 700] = np.inf
    lag = special.exprel(-steps)
    gains = target * (1 - lag) + np.append(target[0], target[:-1]) * (lag - np.exp(-steps))
    down = [0.0]
    for kept, gain in zip(np.exp(-steps).tolist(), gains.tolist(), strict=True):
        down.append(down[-1] * kept + gain)
    return np.interp(hours, np.append(0, grid), down).clip(0, 1)
