"""Families of indices whose key holds a number: a percentile, a threshold or a priority of gas demands."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache, partial
from typing import TYPE_CHECKING

from coupling.indices.definition import IN_TIME, IndexDefinition, Quantile, TailMean, YearlyMean
from coupling.methods import UsageError

if TYPE_CHECKING:
    from coupling.indices.losses import GasLosses, Losses
    from gasnet.data.network import Floats


def _text(number: float | Decimal) -> str:
    """A number as it is written in an index's key: with no exponent and no trailing zeros."""
    return f"{Decimal(str(number)).normalize():f}"


def _above_percent(percentile: float) -> Decimal:
    """The percentage of years above a percentile, in decimal arithmetic, so that 99.9 leaves just 0.1."""
    return 100 - Decimal(str(percentile))


def _cvar(percentile: float) -> IndexDefinition:
    worst = _above_percent(percentile)
    return IndexDefinition(
        f"cvar{_text(percentile)}_mwh",
        "CVaR" if percentile == 95 else f"CVaR {_text(percentile)}",
        f"Energy not served in the worst {_text(worst)}% of years (CVaR)",
        "MWh",
        f"The mean energy not served in the worst {_text(worst)}% of years. Years that tie at the edge count "
        "in part.",
        # `cvar95_mwh` keeps the value that earlier releases give.
        over_years=TailMean("eens_mwh", float(worst / 100), uses_exact_odds=percentile != 95),
        per_year="unknown",
        is_minor=True,
    )


def _quantile(of: str, name: str, subject: str, unit: str, percentile: float) -> IndexDefinition:
    """The definition of a percentile over years of a yearly maximum, whose mean has the key `of`."""
    (stem, _, ending), worst = of.rpartition("_"), _above_percent(percentile)
    return IndexDefinition(
        f"{stem}_q{_text(percentile)}_{ending}",
        f"{name} (P{_text(percentile)})",
        f"{name}, exceeded in {_text(worst)}% of years",
        unit,
        f"The {subject} that is exceeded in at most {_text(worst)}% of years.",
        over_years=Quantile(of, float(worst / 100)),
        needs=("electric load",) if unit == "MW" else IN_TIME,
        per_year="maximum",
        is_minor=True,
    )


def _events_over(unit: str, threshold: float) -> IndexDefinition:
    """The definition of the frequency of events longer (`unit` "h") or deeper ("MW") than `threshold`."""
    size, adjective = ("event_length_h", "longer") if unit == "h" else ("event_depth_mw", "deeper")
    limit, least = f"{_text(threshold)} {unit}", threshold + 1e-6  # so that rounding never breaks a tie
    return IndexDefinition(
        f"lolf_over_{_text(threshold)}{unit.lower()}",
        f"LOLF over {limit}",
        f"Events {adjective} than {limit}, a year",
        "",
        f"The expected events in a year that are {adjective} than {limit}.",
        over_years=YearlyMean(
            lambda losses: losses.total_of_events(getattr(losses, size) > least), "events", "lole_h", "lolf"
        ),
        needs=IN_TIME,
        firm_mw="lowers or raises",  # more capacity can split one event in two
        is_minor=True,
    )


@dataclass(frozen=True)
class _OfGas:
    """Gives each year's value of a measure of curtailed gas, for one priority or, if None, all customers."""

    measure: "Callable[[GasLosses], Floats]"
    priority: float | None = None

    def __call__(self, losses: "Losses") -> "Floats":
        return self.measure(losses.gas(self.priority))


_gas_index = partial(IndexDefinition, needs=("a gas network",), firm_mw="no margin", is_minor=True)
GAS_INDICES = (
    _gas_index(
        "unserved_gas_nm3",
        "Unserved gas volume",
        "Volume of gas not served",
        "Nm³",
        "The expected non-electric gas demand that is curtailed in a year.",
        over_years=YearlyMean(_OfGas(lambda gas: gas.volume_nm3()), "gas volume"),
    ),
    _gas_index(
        "gas_loss_days",
        "Days with gas loss",
        "Days with any gas curtailed",
        "",
        "The expected days on which a gas customer is curtailed in any hour.",
        over_years=YearlyMean(_OfGas(lambda gas: gas.days()), "gas days"),
        needs=("a gas network", "hourly profiles"),
    ),
    _gas_index(
        "gas_loss_year_probability",
        "Years with gas loss",
        "Share of years with gas curtailed",
        "",
        "The probability that any gas customer is curtailed in a year.",
        over_years=YearlyMean(_OfGas(lambda gas: gas.is_any()), "gas events"),
        per_year="any",
    ),
)


def _class_pattern(key: str) -> str:
    stem = key.removesuffix("_nm3")
    return f"{stem}_priority<N>{key.removeprefix(stem)}"


def class_key(key: str, priority: float) -> str:
    """The key of a gas index for the customers of one priority."""
    return _class_pattern(key).replace("<N>", _text(priority))


def _of_class(whole: IndexDefinition, priority: float) -> IndexDefinition:
    """A gas index for the customers of one priority."""
    mean = whole.over_years
    assert isinstance(mean, YearlyMean) and isinstance(mean.of_years, _OfGas)
    return replace(
        whole,
        key=class_key(whole.key, priority),
        short_name=f"{whole.short_name} (priority {_text(priority)})",
        label=f"{whole.label}, at priority {_text(priority)}",
        definition=f"`{whole.key}`, for the gas demands of priority {_text(priority)}.",
        over_years=replace(mean, of_years=replace(mean.of_years, priority=priority), part_of=whole.key),
        priority=priority,
    )


# By the pattern of their keys: the function that declares the member with a given number.
FAMILIES: dict[str, Callable[[float], IndexDefinition]] = {
    "cvar<P>_mwh": _cvar,
    "longest_event_q<P>_h": partial(_quantile, "longest_event_h", "Longest event", "length of event", "h"),
    "deepest_loss_q<P>_mw": partial(_quantile, "deepest_loss_mw", "Deepest loss", "lost load", "MW"),
    "worst_72h_q<P>_share": partial(
        _quantile, "worst_72h_share", "Worst 72 hours", "share of load lost in 72 consecutive hours", ""
    ),
    "lolf_over_<D>h": partial(_events_over, "h"),
    "lolf_over_<X>mw": partial(_events_over, "MW"),
    **{_class_pattern(each.key): partial(_of_class, each) for each in GAS_INDICES},
}


@lru_cache(maxsize=4096)
def member_of_family(key: str) -> IndexDefinition | None:
    """The index with this key, if it is of a family. Raises UsageError if its number is out of range."""
    for pattern, declare in FAMILIES.items():
        if match := re.fullmatch(re.sub("<.>", r"(-?[0-9]{1,20}(?:\\.[0-9]{1,20})?)", pattern), key):
            number = float(match[1])
            if "<P>" in pattern and not 0 < number < 100:
                example = pattern.replace("<P>", "99.9")
                raise UsageError(f"The percentile in {key} must be above 0 and below 100, as in {example}.")
            if match[1].startswith("-"):
                raise UsageError(f"The number in {key} must be 0 or more.")
            return replace(declare(number), key=key)
    return None
