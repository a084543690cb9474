"""The methods of assessment, as users choose them."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Literal, get_args

from coupling.public import public

Estimator = Literal["stratified", "conditional", "plain"]
YearsEstimator = Literal["tilted", "plain"]
DEFAULT_DRAWS = 100_000
MOST_DRAWS_FOR_CV = 10_000_000
DEFAULT_YEARS = 1000
MOST_YEARS_FOR_CV = 1_000_000


@public
class UsageError(ValueError):
    """An argument cannot be used. The message says what to give instead."""


def require_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise UsageError(f"{name} must be a whole number from {least} up, not {value!r}.")


def require_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise UsageError(f"{name} must be at least 0 and below 1, such as 0.01 for 1%, not {value!r}.")


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise UsageError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


@public
@dataclass(frozen=True, kw_only=True)
class Sampling:
    """Independent draws of what is available.

    It stops at `draws` (100,000 by default), or earlier once the standard error of EENS is at most `cv` times
    its value; with `cv` alone, at 10 million draws at the latest. The estimators, from least to most precise:

    - "plain" draws every component and counts the load lost, as Muñoz-Estrada et al. do;
    - "conditional" draws the gas state only, and convolves the other generators exactly;
    - "stratified" also gives the likeliest and the most harmful gas states their exact probability. Draws
      stand for the rest, and some of them lean towards harm.

    On a grid that gives the copper plate's part. What the grid adds comes from as many draws of every
    component and an hour.

    Attributes:
        draws: The most draws to make.
        seed: The same seed gives the same numbers.
        cv: The standard error of EENS over its value at which to stop, such as 0.05.
        estimator: One of the three above.
    """

    draws: int | None = None
    seed: int = 0
    cv: float | None = None
    estimator: Estimator = "stratified"

    def __post_init__(self) -> None:
        if self.draws is not None:
            require_whole("draws", self.draws, 1)
        if self.cv is not None:
            require_share("cv", self.cv)
        require_whole("seed", self.seed, 0)
        require_choice("estimator", self.estimator, get_args(Estimator))

    @property
    def most_draws(self) -> int:
        """`draws`, or else its default."""
        return int(self.draws or (DEFAULT_DRAWS if self.cv is None else MOST_DRAWS_FOR_CV))


@public
@dataclass(frozen=True, kw_only=True)
class Enumeration:
    """Gas states in falling probability, with the other generators convolved exactly.

    It stops when at most `tolerance` of the probability is left, or at `max_states`. What is left widens
    `low` and `high`. On a grid, the states of all components are then visited by rising contingency order, to
    the same limits.

    Attributes:
        tolerance: The probability that may be left unvisited.
        max_states: The most states to visit.
    """

    tolerance: float = 1e-6
    max_states: int = 20_000

    def __post_init__(self) -> None:
        require_share("tolerance", self.tolerance)
        require_whole("max_states", self.max_states, 1)


@public
@dataclass(frozen=True, kw_only=True)
class Sequential:
    """Years simulated hour by hour, each from a stationary start.

    It stops at `years` (1,000 by default), or earlier once the standard error of EENS is at most `cv` times
    its value; with `cv` alone, at a million years at the latest. `cv=0.05` is the rule of Zapata and Campos.

    Where losses are rare, the "tilted" estimator leads some years through an hour of likely harm and weights
    them for it. It also takes what generation alone loses from a convolution, where that is exact and the
    case has a network to add to it. With "plain", each year is left to chance and counts as one.

    With `max_outages` 1 or 2 (the n−1 or n−2 criterion), a unit does not fail while so many have failed.

    Attributes:
        years: The most years to simulate.
        seed: The same seed gives the same numbers.
        cv: The standard error of EENS over its value at which to stop.
        max_outages: The most units that may have failed at once. By default, any number.
        estimator: "tilted" or "plain".
    """

    years: int | None = None
    seed: int = 0
    cv: float | None = None
    max_outages: int | None = None
    estimator: YearsEstimator = "tilted"

    def __post_init__(self) -> None:
        for name in ("years", "max_outages"):
            if getattr(self, name) is not None:
                require_whole(name, getattr(self, name), 1)
        if self.cv is not None:
            require_share("cv", self.cv)
        require_whole("seed", self.seed, 0)
        require_choice("estimator", self.estimator, get_args(YearsEstimator))

    @property
    def most_years(self) -> int:
        """`years`, or else its default."""
        return int(self.years or (DEFAULT_YEARS if self.cv is None else MOST_YEARS_FOR_CV))


Method = Sampling | Enumeration | Sequential


def stopped_at(method: Method, step: int) -> Method:
    """The method that repeats the draws or years of a run which stopped there."""
    if isinstance(method, Sampling):
        return replace(method, draws=step, cv=None)
    return replace(method, years=step, cv=None) if isinstance(method, Sequential) else method
