"""The types that declare an index: its names, what it needs, and how simulated years estimate it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from coupling.indices.losses import Losses
    from coupling.system.variant import Variant
    from gasnet.data.network import Floats

Need = Literal[
    "electric load",
    "hourly profiles",
    "reactive load",
    "a gas network",
    "an operating reserve",
    "merit order",
]
IN_TIME: tuple[Need, ...] = ("electric load", "hourly profiles")


@dataclass(frozen=True)
class YearlyMean:
    """An index that is the mean, over simulated years, of one number for each year.

    Attributes:
        of_years: Gives that number for each year of a block, from the block's shortfalls.
        grows_with: Which estimate of the pilot run sizes the allowance for events that no year has shown.
        at_most: The index whose largest value limits this one. By default, the limit is its own value in a
            year that loses everything.
        part_of: The index that this one is a part of. Its events show how large the unseen ones may be.
    """

    of_years: "Callable[[Losses], Floats]"
    grows_with: Literal["hours", "energy", "events", "gas volume", "gas days", "gas events"] = "hours"
    at_most: str = ""
    part_of: str = ""

    @property
    def inputs(self) -> tuple[str, ...]:
        """The keys of the other yearly means that the estimate needs. An empty key stands for none."""
        return self.at_most, self.part_of

    @property
    def is_of_gas(self) -> bool:
        """Whether the index measures the curtailment of gas customers rather than lost load."""
        return self.grows_with.startswith("gas")


@dataclass(frozen=True)
class Ratio:
    """An index that is one yearly mean divided by another. Both are named by their keys."""

    numerator: str
    denominator: str
    least: float  # the smallest value that the ratio can have
    at_most: str = ""  # the index whose largest value limits the ratio; by default, the numerator
    allows_for_unseen: bool = True  # whether the interval has the allowance for unseen events

    @property
    def inputs(self) -> tuple[str, ...]:
        """The keys of the yearly means that the estimate needs. An empty key stands for none."""
        return self.numerator, self.denominator, self.at_most


@dataclass(frozen=True)
class TailMean:
    """A CVaR index: the mean of a yearly quantity in its worst `share` of years.

    `of` is the key of that quantity's `YearlyMean`.
    """

    of: str
    share: float
    # In a run without sampling error: whether the value counts each weather year and load step at its true
    # probability. If not, it uses the years' sampling weights, and only its interval uses the true ones.
    uses_exact_odds: bool = True

    @property
    def inputs(self) -> tuple[str, ...]:
        """The key of the yearly mean that the estimate needs."""
        return (self.of,)


@dataclass(frozen=True)
class Quantile:
    """A quantile index: the least value of a yearly quantity that at most `share` of the years exceed.

    `of` is the key of that quantity's `YearlyMean`.
    """

    of: str
    share: float

    @property
    def inputs(self) -> tuple[str, ...]:
        """The key of the yearly mean that the estimate needs."""
        return (self.of,)


@dataclass(frozen=True)
class IndexDefinition:
    """What firmgas knows about one index.

    Attributes:
        key: Its name in results and in targets.
        short_name: Its name in a narrow column or a sentence.
        label: Its name spelled out.
        unit: Empty for a probability or a count.
        definition: One sentence, as docs/indices.md gives it.
        over_years: How a sequential run estimates it. None for an index that is a multiple of another, and
            for the mean flow of unserved gas, which every method estimates in its own way.
        methods: Which methods give it. "none" is for an index that is computed from the case, without chance.
        needs: What a study must have for the index to say anything.
        per_year: How its value over several independent periods follows from that over one. It is the "same",
            their "sum", the chance of "any", a quantile of their "maximum", or "unknown".
        firm_mw: What more firm capacity does to it. Where "no margin", a firm margin is not sought.
        at_least: Whether a target on it is a minimum. Otherwise it is a maximum.
        advice: What a reader of a target on it should know.
        reduction_key: The key of its reduction in a table of investments, if those tables show it.
        is_minor: Whether to leave it out of plots that are repeated for each index.
        on_request: Whether a result holds it only if it is asked for, by name or by a target.
        priority: That of the gas customers whom it measures, if they are one priority class.
    """

    key: str
    short_name: str
    label: str
    unit: str
    definition: str
    _: KW_ONLY
    over_years: YearlyMean | Ratio | TailMean | Quantile | None = None
    methods: Literal["all", "sequential", "none"] = "sequential"
    needs: tuple[Need, ...] = ("electric load",)
    per_year: Literal["same", "sum", "any", "maximum", "unknown"] = "sum"
    firm_mw: Literal["lowers", "lowers or raises", "no margin"] = "lowers"
    at_least: bool = False
    advice: str | None = None
    reduction_key: str = ""
    is_minor: bool = False
    on_request: bool = False
    priority: float | None = None

    def unmet_needs(self, variant: "Variant") -> list[str]:
        """The entries of `needs`, and any priority class, that this variant lacks."""
        has = {
            "electric load": variant.system.load_mw.any(),
            "hourly profiles": variant.system.calendar.has_days,
            "reactive load": variant.system.load_mvar.any(),
            "a gas network": variant.network is not None,
            "merit order": variant.system.merit_order,
            "an operating reserve": variant.system.reserve is not None,
        }
        unmet: list[str] = [need for need in self.needs if not has[need]]
        if self.priority is not None:
            priorities = variant.network.demands.priorities.tolist() if variant.network else []
            if self.priority not in priorities:
                known = ", ".join(f"{each:.15g}" for each in priorities) or "none"
                unmet.append(f"gas demands of priority {self.priority:.15g} (it has {known})")
        return unmet

    def can_be_reported(self, variant: "Variant") -> bool:
        """Whether a result of this variant can hold the index, given a method that estimates it.

        Without electric load or a gas network, their indices are still reported, as 0.
        """
        return set(self.unmet_needs(variant)) <= {"electric load", "a gas network"}
