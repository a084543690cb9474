"""The methods of assessment, as users choose them, and the protocol through which studies use them."""

import hashlib
import reprlib
from abc import ABC, abstractmethod
from dataclasses import Field, dataclass, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, Self, TypeVar, get_args

from coupling.public import public

if TYPE_CHECKING:
    from numpy.random import Generator
    from numpy.typing import ArrayLike

    from gasnet.data.network import Floats

Estimator = Literal["stratified", "conditional", "plain"]
YearsEstimator = Literal["tilted", "plain"]
DEFAULT_YEARS = 1000
_SEED_OFFSET = 1_000_003  # far from the seeds that users choose
Inputs = TypeVar("Inputs", contravariant=True)
Results = TypeVar("Results", covariant=True)


@public
class UsageError(ValueError):
    """An argument cannot be used. The message says what to give instead."""


def require_whole(name: str, value: object, least: int) -> None:
    """Raise UsageError unless the option is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise UsageError(f"{name} must be a whole number from {least} up, not {value!r}.")


def require_share(name: str, value: object) -> None:
    """Raise UsageError unless the option is at least 0 and below 1."""
    if not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise UsageError(f"{name} must be at least 0 and below 1, such as 0.01 for 1%, not {value!r}.")


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Raise UsageError unless the option is one of the choices."""
    if value not in choices:
        raise UsageError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


class Engine(Protocol[Inputs, Results]):
    """The three ways to run a study, of which a method starts one. `Study` implements them."""

    def sample_states(self, method: "Sampling", variants: Inputs) -> Results:
        """Evaluate random states of the system."""

    def enumerate_states(self, method: "Enumeration", variants: Inputs) -> Results:
        """Evaluate the likeliest states of the system."""

    def simulate_years(self, method: "Sequential", variants: Inputs) -> Results:
        """Simulate the system through random years, hour by hour."""


class Method(Protocol):
    """The interface of a method of assessment. Studies use only this, and never test a method's class.

    A method proceeds in *steps*: draws, enumerated states or simulated years.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]  # the method's settings: flags, and stored keys
    name: ClassVar[str]  # in `--method` and in stored results
    unit: ClassVar[str]  # what the method's steps are: "draws", "states" or "years"
    is_chronological: ClassVar[bool]  # simulates years hour by hour, so it can model stores and events
    is_random: ClassVar[bool]  # the results have a sampling error

    @property
    def seed(self) -> int | None:
        """The seed of the random numbers, or None for a method that uses none."""

    @property
    def cv(self) -> float | None:
        """The coefficient of variation of EENS at which a run stops, or None to take every step."""

    @property
    def given_steps(self) -> int | None:
        """The number of draws or years that the user asked for, if any."""

    @property
    def most_steps(self) -> int:
        """The largest number of steps that a run takes."""

    @property
    def max_outages(self) -> int | None:
        """The most units that may be on forced outage at once, or None for any number."""

    def stopped_at(self, step: int) -> Self:
        """A copy of the method that takes exactly `step` steps, to repeat a run that stopped there."""

    def reseeded(self) -> Self | None:
        """A copy of the method with independent random numbers, or None if the method uses none."""

    def start(self, engine: Engine[Inputs, Results], variants: Inputs) -> Results:
        """Run the variants of a study by this method."""


class MonteCarlo:
    """Base class of the Monte Carlo methods: dataclasses whose field named by `unit` is the sample size."""

    unit: ClassVar[str]
    is_random: ClassVar[bool] = True
    _default_steps: ClassVar[int]
    _most_steps_for_cv: ClassVar[int]
    seed: int
    cv: float | None

    def __post_init__(self) -> None:
        if self.given_steps is not None:
            require_whole(self.unit, self.given_steps, 1)
        if self.cv is not None:
            require_share("cv", self.cv)
        require_whole("seed", self.seed, 0)

    @property
    def given_steps(self) -> int | None:
        """The number of draws or years that the user asked for, if any."""
        return getattr(self, self.unit)

    @property
    def most_steps(self) -> int:
        """The largest number of draws or years that a run takes."""
        return int(self.given_steps or (self._default_steps if self.cv is None else self._most_steps_for_cv))

    def stopped_at(self, step: int) -> Self:
        """A copy of the method that takes exactly `step` draws or years, with no stopping rule."""
        return replace(self, **{self.unit: step}, cv=None)  # type: ignore[type-var]

    def reseeded(self) -> Self:
        """The same method with independent random numbers."""
        return replace(self, seed=self.seed + _SEED_OFFSET)  # type: ignore[type-var]


@public
@dataclass(frozen=True, kw_only=True)
class Sampling(MonteCarlo):
    """Non-sequential Monte Carlo: independent draws of the available components.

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

    name: ClassVar[str] = "sampling"
    unit: ClassVar[str] = "draws"
    is_chronological: ClassVar[bool] = False
    max_outages = None
    _default_steps, _most_steps_for_cv = 100_000, 10_000_000

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("estimator", self.estimator, get_args(Estimator))

    @property
    def most_draws(self) -> int:
        """The largest number of draws: `draws` if it is given, or else the default."""
        return self.most_steps

    @property
    def checkpoint_key(self) -> str:
        """The seed and the estimator as text, so that a checkpoint never mixes draws of different runs."""
        return repr((self.seed, self.estimator))

    def uniforms(self, generator: "Generator", count: int) -> "Floats":
        """A random quantity's uniform numbers in `count` draws. `CustomSampling` overrides this."""
        return generator.random(count)

    def start(self, engine: Engine[Inputs, Results], variants: Inputs) -> Results:
        """Run the variants of a study by this method."""
        return engine.sample_states(self, variants)


@public
@dataclass(frozen=True, kw_only=True)
class CustomSampling(Sampling, ABC):
    """Base class for a sampling method of your own, such as Latin hypercube sampling. Define `batch`.

    Intervals are computed as if draws were independent. So they hold if your draws are at least as precise as
    independent ones, but they do not show the gain.

    Attributes:
        draws: The most draws to make.
        seed: The same seed gives the same numbers.
        cv: The standard error of EENS over its value at which to stop.
        estimator: "conditional" or "plain". The weights of "stratified" hold only for independent draws.
    """

    estimator: Estimator = "conditional"

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__.lower())

    def __post_init__(self) -> None:
        require_choice("estimator", self.estimator, ("conditional", "plain"))
        super().__post_init__()

    @abstractmethod
    def batch(self, generator: "Generator") -> "ArrayLike":
        """The numbers from 0 to 1 that decide one random quantity in its next draws, as many as you like.

        A quantity is one row's number of working units, for example, and has a `generator` of its own. Take
        all randomness from that. Each number, taken alone, must be uniformly distributed.
        """

    def uniforms(self, generator: "Generator", count: int) -> "Floats":
        """The first `count` numbers of consecutive batches."""
        import numpy as np  # imported late, so that `firmgas --help` is quick

        batches, total = [], 0
        while total < count:
            numbers = np.asarray(batch := self.batch(generator))
            is_list = numbers.ndim == 1 and numbers.size and numbers.dtype.kind == "f"
            if not (is_list and numbers.min() >= 0 and numbers.max() < 1):
                raise UsageError(
                    f"{type(self).__name__}.batch must return a flat array of one or more numbers, each at "
                    f"least 0 and below 1, not {reprlib.repr(batch)}."
                )
            batches.append(numbers)
            total += len(numbers)
        return np.concatenate(batches, dtype=float)[:count]

    @property
    def checkpoint_key(self) -> str:
        """The key of `Sampling` plus a hash of sample numbers, so an edited `batch` reuses no stored work."""
        from numpy.random import default_rng

        numbers = self.uniforms(default_rng(0), 50_000)
        return f"{super().checkpoint_key} {hashlib.sha256(numbers.tobytes()).hexdigest()}"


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

    name: ClassVar[str] = "enumeration"
    unit: ClassVar[str] = "states"
    is_chronological: ClassVar[bool] = False
    is_random: ClassVar[bool] = False
    seed = cv = given_steps = max_outages = None

    def __post_init__(self) -> None:
        require_share("tolerance", self.tolerance)
        require_whole("max_states", self.max_states, 1)

    @property
    def most_steps(self) -> int:
        """The largest number of states that a run visits."""
        return self.max_states

    def stopped_at(self, step: int) -> Self:
        """The method itself, since an enumeration always stops at the same state."""
        return self

    def reseeded(self) -> None:
        """None, since an enumeration has no random numbers."""

    def start(self, engine: Engine[Inputs, Results], variants: Inputs) -> Results:
        """Run the variants of a study by this method."""
        return engine.enumerate_states(self, variants)


@public
@dataclass(frozen=True, kw_only=True)
class Sequential(MonteCarlo):
    """Sequential Monte Carlo: years simulated hour by hour, each starting from steady-state probabilities.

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

    name: ClassVar[str] = "sequential"
    unit: ClassVar[str] = "years"
    is_chronological: ClassVar[bool] = True
    _default_steps, _most_steps_for_cv = DEFAULT_YEARS, 1_000_000

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_outages is not None:
            require_whole("max_outages", self.max_outages, 1)
        require_choice("estimator", self.estimator, get_args(YearsEstimator))

    @property
    def most_years(self) -> int:
        """The largest number of years: `years` if it is given, or else the default."""
        return self.most_steps

    def start(self, engine: Engine[Inputs, Results], variants: Inputs) -> Results:
        """Run the variants of a study by this method."""
        return engine.simulate_years(self, variants)


METHODS: dict[str, type[Method]] = {kind.name: kind for kind in (Sampling, Enumeration, Sequential)}
