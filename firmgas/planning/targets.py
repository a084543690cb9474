"""Reliability targets: a limit on one index, whether it is met, and the margin in firm MW."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import cast

import numpy as np

from cases.errors import suggest
from coupling.estimate import Estimate
from coupling.indices.estimator import IndexEstimator
from coupling.indices.registry import IndexDefinition, as_key, built_in, definition_of, require_method
from coupling.indices.selection import indices_of, unmet_needs_error, usable_keys
from coupling.methods import Method
from coupling.studies.study import Study
from coupling.system.variant import Variant
from firmgas.documents.caveats import Caveat
from firmgas.documents.common import Indices, StandardRecord, Verdict
from firmgas.errors import UsageError
from firmgas.planning.firm_margin import load_at_limit_mw
from firmgas.planning.standards.stress_tests import ONE_YEAR, Stressed, StressRuns, StressTest
from firmgas.planning.supply_standard import supply_standard
from firmgas.planning.year import periods_per_year
from gasnet.solve import Solver

SEVERITY: dict[Verdict, int] = {"meets": 0, "undecided": 1, "fails": 2}
HOURS_AHEAD = "the hours studied"  # what the limits of a look-ahead are for
_WRITTEN = re.compile(r"([^<>=]*)(<=|>=|<|>|=)(.*)", re.DOTALL)
_SIGNS = str.maketrans({"≤": "<=", "≥": ">="})
_ROUNDING = 1e-9
_GAS_UNITS = "Give the limit in Nm³ on unserved_gas_nm3, or in Nm³/h on the mean flow, unserved_gas_nm3_h."
# How closely a firm margin is found, as a share of the peak load. It is coarser where each step is a new run.
_FINE, _COARSE = 1e-7, 1e-3
# The search's first step, as a share of the peak load, and the share of the margin's interval at which it may
# stop. On the compiled hourly path each step takes minutes, so the search there takes about half as many.
_SEARCH, _SLOW_SEARCH = (1 / 16, 0.25), (1 / 40, 0.5)


@dataclass(frozen=True)
class Origin:
    """The criterion of a standard that a target comes from."""

    standard: str  # its title
    source: str
    name: str  # of the criterion
    place: str  # its file and line
    period: str  # what the standard is written for: "year", "look-ahead", or empty for either
    not_assessed: tuple[str, ...]  # parts of the standard that no criterion covers
    assumed: tuple[str, ...]  # the criterion's figures that neither the text nor the user gave


@dataclass(frozen=True)
class Target:
    """A yearly limit on one index. Estimates are for the case's period, unless a method says otherwise."""

    index: str
    limit: float
    solver: Solver = "auto"
    periods: float | None = 1.0  # in a year. If unknown, the limit applies to the one period.
    strict: bool = False  # whether an index equal to the limit breaks it
    number: int = 0  # its place among several targets, from 1; 0 if it is the only one
    scenario: str | None = None  # the one under which it must hold
    column: str = ""  # the key of its estimate in a table's row; by default the index
    over: str = ""  # the hours that the limit is for, in words, if they are not a year
    origin: Origin | None = None
    test: StressTest | None = None  # the stress under which it must hold
    runs: StressRuns | None = field(default=None, compare=False)  # of that test; `within` sets it

    def __post_init__(self) -> None:
        object.__setattr__(self, "column", self.column or self.index)

    @property
    def definition(self) -> IndexDefinition:
        """What the registry says of the target's index."""
        return definition_of(self.index)

    def on(self, variant: Variant) -> "Target":
        """This target, with the number of periods in a year taken from the variant."""
        if self.over:
            return replace(self, periods=None)
        periods = periods_per_year(variant.system)
        if self.definition.per_year == "unknown" and periods not in (None, 1):
            raise UsageError(
                f"A yearly {self.index} cannot be had from {periods:g} periods a year, because it does not "
                "add up over periods. Give the case one whole year, or set the target on eens_mwh."
            )
        return replace(self, periods=periods)

    def _over(self, value: float, periods: float) -> float:
        """The index over so many periods, from that over one. Periods are taken to be independent."""
        # For a quantile of a maximum, `estimate` already gives that of the year.
        if self.definition.per_year in ("same", "maximum") or periods == 1:
            return value
        return 1 - max(1 - value, 0.0) ** periods if self.definition.per_year == "any" else value * periods

    @property
    def period_limit(self) -> float:
        """The yearly limit converted to the period that the case covers."""
        return self._over(self.limit, 1 / (self.periods or 1))

    def yearly(self, estimate: Estimate) -> Estimate:
        """Convert an estimate for the case's period to a year, for comparison with the limit."""
        value, low, high = (
            self._over(each, self.periods or 1) for each in (estimate.value, estimate.low, estimate.high)
        )
        stretch = (high - low) / (estimate.high - estimate.low) if estimate.high > estimate.low else 1.0
        return Estimate(value, estimate.std_error * stretch, low, high)

    @property
    def is_floor(self) -> bool:
        """Whether the limit is a minimum, as for the N−1 gas indices, rather than a maximum."""
        return self.definition.at_least

    @property
    def falls_with_supply(self) -> bool:
        """Whether more generation can only lower the index. A stress may itself grow with the supply."""
        return self.definition.firm_mw == "lowers" and self.test is None

    @property
    def has_fixed_test(self) -> bool:
        """Whether it is judged by a stress test without chance, and so needs no run of the study."""
        return self.test is not None and not self.test.is_random

    @property
    def is_sampled(self) -> bool:
        """Whether its estimate depends on the study's draws."""
        return self.definition.methods != "none" and not self.has_fixed_test

    def tested(self, variant: Variant, size: int = 1) -> tuple[Stressed, IndexEstimator]:
        """The worst run of this variant under the target's stress test, with `size` draws or years."""
        assert self.test is not None and self.runs is not None

        def badness(run: tuple[Stressed, IndexEstimator]) -> tuple[int, float]:
            found = self.read(run[1])
            return SEVERITY[self.verdict(found)], self.excess(found.value)

        return max(self.runs.of(self.test, _for_test(self, variant), size), key=badness)

    def deciding(self, estimator: IndexEstimator) -> IndexEstimator:
        """The run that decides the target: this one, or one of the same size under its stress test."""
        return self.tested(estimator.variant, estimator.step)[1] if self.test else estimator

    def estimate(self, estimator: IndexEstimator) -> Estimate:
        """The target's index for a run's variant, under any stress test."""
        return self.read(self.deciding(estimator))

    def read(self, estimator: IndexEstimator) -> Estimate:
        """The index in this very run. The N−1 gas indices are computed from the run's variant."""
        if self.definition.methods == "none":
            if (found := supply_standard(estimator.variant, self.solver, True)) is None:
                return Estimate.exact(1e9)
            return Estimate(**cast(Indices, found)[self.index])
        if self.definition.per_year == "maximum" and self.periods not in (None, 1):
            return estimator.quantile_over_periods(self.index, self.periods or 1)
        return estimator.indices()[self.index]

    def excess(self, value: float) -> float:
        """How far a value for the case's period lies beyond the limit; positive if the limit is broken."""
        limit = self.period_limit
        rounding = _ROUNDING * limit * (1 if self.strict else -1)
        return (limit - value if self.is_floor else value - limit) + rounding

    def verdict(self, estimate: Estimate) -> Verdict:
        """Gives "meets" or "fails" if the whole interval lies on one side of the limit, else "undecided"."""
        best, worst = sorted(map(self.excess, (estimate.low, estimate.high)))
        return "meets" if worst <= 0 else "fails" if best > 0 else "undecided"

    def described(self) -> StandardRecord:
        """The target as it is recorded in a result's JSON."""
        record: StandardRecord = {
            "index": self.index,
            "limit": self.limit,
            "at_least": self.is_floor,
            "periods_per_year": 1.0 if self.definition.per_year == "same" else self.periods,
            "limit_per_period": self.period_limit,
            "meaning": self.definition.advice,
            "strict": self.strict,
            "scenario": self.scenario,
        }
        if self.column != self.index:
            record["column"] = self.column
        if self.over:
            record["over"] = self.over
        if origin := self.origin:
            record |= {"name": origin.name, "standard": origin.standard, "source": origin.source}
            record |= {"not_assessed": list(origin.not_assessed), "assumed": list(origin.assumed)}
        return record

    def firm_margin_mw(self, estimator: IndexEstimator) -> Estimate | None:
        """The flat load that could be added within the limit; if negative, the perfect capacity lacking."""
        variant = estimator.variant
        peak_mw = float(variant.system.load_mw.max())
        if not peak_mw or self.definition.firm_mw == "no margin":
            return None
        rerun = variant.wiring is not None or estimator.effort()["years"]
        most_mw = 1.5 * (variant.installed_mw + sum(each.capacity_mw for each in variant.storage) + peak_mw)
        is_slow = estimator.effort()["years"] and is_hourly(variant)
        first_step, share_of_interval = _SLOW_SEARCH if is_slow else _SEARCH
        return load_at_limit_mw(
            lambda mw: self.read(estimator.shifted(-mw) if mw else estimator),
            self.excess,
            (peak_mw * first_step, most_mw, peak_mw * (_COARSE if rerun else _FINE)),
            share_of_interval,
        )

    def warnings(self, variant: Variant) -> list[str]:
        """A warning if the limit cannot be broken, or applies to other hours than it is meant for."""
        if _is_share(self.index) and self.limit > 1:
            return [
                f"{self.index} is a share from 0 to 1, so it cannot exceed its limit of {self.limit:g}. "
                f"If you mean {self.limit:g}%, write {self.index}={self.limit / 100:g}."
            ]
        is_ahead = self.over == HOURS_AHEAD
        if self.origin and self.origin.period == ("year" if is_ahead else "look-ahead"):
            meant, here = ("a year", HOURS_AHEAD) if is_ahead else ("a look-ahead", "the whole case")
            return [
                f"The limits of {self.origin.standard!r} are meant for {meant}, but apply here to {here}."
            ]
        if self.definition.per_year == "same" or self.periods or self.over:
            return []
        period = "one hour" if variant.system.hours == 1 else f"{variant.system.hours:,} hours"
        return [
            Caveat(
                f"The limit on {self.index} applies to the case's {period}, not "
                "to a year. For a yearly limit, give periods_per_year under [time].",
                "period_limit",
            )
        ]


_OneTarget = str | tuple[str, float | str] | Mapping[str, float | str] | Target
TargetLike = _OneTarget | Sequence[_OneTarget]


def is_hourly(variant: Variant) -> bool:
    """Whether the variant's years take the compiled hourly path, and so are far slower than screened ones."""
    from coupling.operation.hourly.years import runs_hourly  # numba is slow to import

    return runs_hourly(variant)


def _for_test(target: Target, variant: Variant) -> Variant:
    """The variant to stress. A test without chance asks for the target's index, which the study does not."""
    return replace(variant, named_indices=(target.index,)) if target.has_fixed_test else variant


def parsed(target: object) -> Target:
    """One target, from text such as "lole_h=3" or "lole_h<3", or from a pair of an index and its limit."""
    parts = target
    if isinstance(target, str) and (written := _WRITTEN.fullmatch(target.translate(_SIGNS))):
        parts = written[1], written[2] + written[3]
    match parts:
        case (str(index), Real() as limit) if not isinstance(limit, bool):
            return _checked(index, "=", float(limit), target)
        case (str(index), str(text)) if (written := _WRITTEN.fullmatch(text.strip())) and not written[1]:
            try:
                number = _number(as_key(index), written[3].strip())
            except ValueError:
                raise _no_target(target) from None
            return _checked(index, written[2], number, target)
    raise _no_target(target)


def _number(index: str, text: str) -> float:
    """A limit from its text. A share or a percentage may be written with %. Raises ValueError."""
    if text.endswith("%") and (_is_share(index) or definition_of(index).unit == "%"):
        return float(text[:-1]) / (100 if _is_share(index) else 1)
    return float(text)


def _is_share(index: str) -> bool:
    """Whether the index is a probability or another share, which cannot exceed 1."""
    return index == "lolp" or index.endswith(("_probability", "_share"))


def _no_target(given: object) -> UsageError:
    return UsageError(
        f"A target is INDEX=LIMIT or INDEX<LIMIT, with a limit of 0 or more, such as lole_h=3; not {given!r}."
        + " For several, repeat --target." * (isinstance(given, str) and given.count("=") > 1)
    )


def _checked(index: str, sign: str, limit: float, given: object) -> Target:
    index, strict = as_key(index), "=" not in sign
    if not 0 <= limit < np.inf:
        raise _no_target(given)
    if sign[0] == ("<" if definition_of(index).at_least else ">"):
        raise UsageError(f"The limit on {index} goes the other way. Write {index}={limit:g}.")
    if strict and not limit:
        raise UsageError(f"A strict limit must be above 0. To allow none of {index}, write {index}=0.")
    return Target(index, limit, strict=strict)


def parsed_all(target: TargetLike | None) -> list[Target]:
    """The targets in a study's `target` argument: none, one, a mapping of indices to limits, or a list."""
    match target:
        case None:
            return []
        case Target():
            return [target]
        case Mapping() if target:
            return [parsed(pair) for pair in target.items()]
        case (str(index), limit) if not _WRITTEN.fullmatch(index.translate(_SIGNS)):
            return [parsed((index, limit))]
        case [*several] if several and None not in several:
            return [each for one in several for each in parsed_all(cast(TargetLike, one))]
    return [parsed(target)]


def numbered(targets: Iterable[Target]) -> list[Target]:
    """The targets with their places, and with columns that tell apart one index in different cases."""
    listed, found = list(targets), list[Target]()
    has_scenarios = len({each.scenario for each in listed}) > 1
    for place, each in enumerate(listed, 1):
        name = each.origin.name if each.origin and each.test else None
        column = ": ".join(filter(None, [each.scenario if has_scenarios else None, name, each.index]))
        if name and any(other.column == column for other in found):
            column = f"No. {place}: {column}"
        found.append(replace(each, number=place * (len(listed) > 1), column=column))
    return found


def within(
    targets: Iterable[Target], study: Study, method: Method, history: Variant | None = None
) -> list[Target]:
    """The targets, ready to run their stress tests in this study. `history` is as in `StressRuns`."""
    runs = StressRuns(study, method, history)
    return [replace(each, runs=runs) for each in targets]


def needs_years(target: Target) -> bool:
    """Whether the study must be sequential to give the target's index."""
    found = built_in(target.index)
    return found is not None and found.methods == "sequential" and not target.has_fixed_test


def target_keys(target: TargetLike | None) -> list[str]:
    """The keys of the indices that a study's `target` argument names, for `StudySettings.asking_for`."""
    return [each.index for each in parsed_all(target) if not each.has_fixed_test]


def as_targets(target: TargetLike | None, variant: Variant, method: Method, solver: Solver) -> list[Target]:
    """The targets in a study's `target` argument, checked against the study."""
    return numbered(fitted(each, variant, method, solver) for each in parsed_all(target))


def fitted(target: Target, variant: Variant, method: Method, solver: Solver) -> Target:
    """The target for this study. An index or a stress that it cannot give is refused before any work."""
    try:
        if target.has_fixed_test:
            if target.over:
                raise UsageError("It finds its own days in whole weather years. Use it in a run instead.")
            method = ONE_YEAR
        if target.test:
            variant = target.test.variants(_for_test(target, variant), method.is_chronological)[0].variant
        if target.has_fixed_test:
            target = replace(target, over=f"the {variant.system.hours // 24}-day test")
        return _fitted(target, variant, method, solver)
    except UsageError as error:
        if not (origin := target.origin):
            raise
        raise UsageError(f"{origin.place}: the criterion {origin.name!r} cannot be judged. {error}") from None


def _fitted(target: Target, variant: Variant, method: Method, solver: Solver) -> Target:
    index = target.index
    if not (definition := indices_of(variant).get(index) or built_in(index)):
        # The nearest name may be that of another quantity, so none is suggested for another unit of gas.
        in_other_unit = index.startswith("unserved_gas_") and "nm3" not in index
        remedy = _GAS_UNITS if in_other_unit else suggest(index, usable_keys(variant, method))
        raise UsageError(f"There is no index {index!r}. {remedy}")
    require_method(index, method)
    if definition.unmet_needs(variant):
        raise unmet_needs_error(definition, variant, method)
    if definition.methods == "none" and supply_standard(variant, solver) is None:
        raise UsageError(f"{index} needs some demand for gas. Choose another index.")
    return replace(target, solver=solver).on(variant)
