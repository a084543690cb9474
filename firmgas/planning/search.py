"""The cheapest set that meets a target.

Sets are judged whole, from the cheapest up, so the first that meets the target is the answer. Nothing is
inferred from one set to another: two investments may help only together, and a pipe may do harm.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from math import inf

from coupling.estimate import Estimate
from coupling.indices.findings import Findings
from coupling.methods import Enumeration, Method, Sampling, Sequential, stopped_at
from coupling.studies.study import Study
from coupling.system.offers import Portfolio
from firmgas.planning.investments import NOTHING, Investments
from firmgas.planning.targets import Target

MOST_SETS = 300  # every set of eight candidates, with room to spare
_LISTED_PER_RUN = 200  # sets that may be ruled out by unlimited fuel, for each that may be run
_LARGEST_BATCH = 16
_PILOT_SHARE, _LEAST_PILOT_YEARS, _LEAST_PILOT_DRAWS = 10, 10, 5000


@dataclass(frozen=True)
class Trial:
    estimate: Estimate
    verdict: str
    evidence: str  # "all draws"; "first draws", a tenth of them; or "unlimited fuel", which is a lower bound


def fresh(method: Method) -> Method | None:
    """The same with other draws. None where nothing is drawn."""
    return None if isinstance(method, Enumeration) else replace(method, seed=method.seed + 1_000_003)


def _pilot(method: Method) -> Method | None:
    if isinstance(method, Sequential) and method.most_years >= 3 * _LEAST_PILOT_YEARS:
        return stopped_at(method, max(method.most_years // _PILOT_SHARE, _LEAST_PILOT_YEARS))
    if isinstance(method, Sampling) and method.most_draws >= _PILOT_SHARE * _LEAST_PILOT_DRAWS:
        return stopped_at(method, method.most_draws // _PILOT_SHARE)
    return None


def whole(found: Iterable[Findings]) -> list[Findings]:
    listed = list(found)
    if not all(each.complete for each in listed):
        raise KeyboardInterrupt
    return listed


@dataclass
class Search:
    investments: Investments
    study: Study
    method: Method  # with a fixed number of draws
    target: Target
    most_sets: int
    trials: dict[Portfolio, Trial] = field(default_factory=dict)
    confirmations: dict[Portfolio, Estimate] = field(default_factory=dict)
    best: Portfolio | None = None
    reached: float = 0.0  # every set that costs less has been judged
    _runs: int = 0
    _floors: dict[Portfolio, Estimate] = field(default_factory=dict)

    def cost(self, portfolio: Portfolio | None) -> float:
        return inf if portfolio is None else self.investments.offers.cost(portfolio)

    @property
    def bound(self) -> float:
        """Every cheaper set has failed."""
        left = (self.cost(each) for each, trial in self.trials.items() if trial.verdict != "fails")
        return min([self.reached, *left])

    @property
    def likeliest(self) -> Portfolio | None:
        """The cheapest whose best estimate is within the limit, on every set of draws that it has met."""

        def is_within(portfolio: Portfolio, trial: Trial) -> bool:
            both = trial.estimate, self.confirmations.get(portfolio, trial.estimate)
            return trial.evidence == "all draws" and all(self.target.excess(each.value) <= 0 for each in both)

        return min(
            (each for each, t in self.trials.items() if is_within(each, t)), key=self.cost, default=None
        )

    def excess(self, portfolio: Portfolio) -> float:
        return self.target.excess(self.trials[portfolio].estimate.value)

    def note(self, found: dict[Portfolio, Findings]) -> None:
        for portfolio, findings in zip(found, whole(found.values()), strict=True):
            estimate = self.target.estimate(findings)
            if portfolio not in self.confirmations:
                self.trials[portfolio] = Trial(estimate, self.target.verdict(estimate), "all draws")

    def _estimates(self, method: Method, sets: list[Portfolio]) -> dict[Portfolio, Estimate]:
        found = whole(self.investments.run(self.study, method, sets).values()) if sets else []
        return dict(zip(sets, map(self.target.estimate, found), strict=True))

    def _is_far_out(self, estimate: Estimate) -> bool:
        """By twice its interval, so that all the draws could hardly say otherwise."""
        return self.target.excess(2 * estimate.low - estimate.value) > 0

    def _floor(self, portfolio: Portfolio) -> Estimate | None:
        """The index with unlimited fuel, which sets that differ only in their fuel have in common."""
        investments, capped = self.investments, getattr(self.method, "max_outages", None)
        if investments.variant().network is None or capped or not self.target.falls_with_supply:
            return None
        if (key := portfolio - investments.fuel_only) not in self._floors:
            variant = replace(investments.variant(portfolio), unlimited_fuel=True, joint=False)
            variant = investments.as_drawn(self.study, self.method, variant)
            for method in filter(None, (_pilot(self.method), self.method)):
                self._floors[key] = self.target.estimate(*whole(self.study.run(method, [variant])))
                if self._is_far_out(self._floors[key]):
                    break
            self._runs += 1
        return self._floors[key]

    def _is_settled(self, portfolio: Portfolio) -> bool:
        if portfolio not in self.trials and (floor := self._floor(portfolio)):
            verdict = self.target.verdict(floor)
            # Where the draws are too few to clear even that, they will not clear the set itself.
            if verdict == "fails" or (verdict == "undecided" and self.likeliest is not None):
                self.trials[portfolio] = Trial(floor, verdict, "unlimited fuel")
        return portfolio in self.trials

    def _judge(self, sets: list[Portfolio]) -> None:
        sets = [
            each for each in sets if each not in self.trials or self.trials[each].evidence == "unlimited fuel"
        ]
        self._runs += len(sets)
        if (pilot := _pilot(self.method)) and not self.target.is_floor:
            early = self._estimates(pilot, sets)
            self.trials |= {
                k: Trial(e, "fails", "first draws") for k, e in early.items() if self._is_far_out(e)
            }
            sets = [each for each in sets if not self._is_far_out(early[each])]
        if sets:
            self.note(self.investments.run(self.study, self.method, sets))
        self.study.runner.report("sets", min(self._runs, self.most_sets), self.most_sets)

    def accepts(self, portfolio: Portfolio) -> bool:
        """The best of many looks better on their draws than it is, so it must also hold on fresh ones."""
        if self.trials[portfolio].verdict == "meets" and self.cost(portfolio) < self.cost(self.best):
            if (estimate := self.confirm(portfolio)) and self.target.excess(estimate.value) > 0:
                self.trials[portfolio] = replace(self.trials[portfolio], verdict="undecided")
            else:
                self.best = portfolio
        return self.best == portfolio

    def confirm(self, portfolio: Portfolio) -> Estimate | None:
        if (
            portfolio not in self.confirmations
            and (method := fresh(self.method))
            and not self.target.is_floor
        ):
            self.confirmations |= self._estimates(method, [portfolio])
        return self.confirmations.get(portfolio)

    def run(self) -> None:
        offers = self.investments.offers
        if len(list(islice(offers.by_cost(), self.most_sets + 1))) > self.most_sets:
            self._greedily()
        waiting, size = list[Portfolio](), 1

        def settle() -> None:
            self._judge([each for each in waiting if each not in self.trials])
            for each in waiting:
                self.reached = self.cost(each)
                if self.accepts(each):
                    break
            waiting.clear()

        for count, portfolio in enumerate(offers.by_cost()):
            spent = self._runs + len(waiting) >= self.most_sets or count >= _LISTED_PER_RUN * self.most_sets
            if self.cost(portfolio) >= self.cost(self.best) or (spent and count):
                settle()
                self.reached = min(self.cost(portfolio), self.cost(self.best))
                return
            known = self._is_settled(portfolio)
            if not known or self.trials[portfolio].verdict == "meets":
                waiting.append(portfolio)
            if len(waiting) >= size or (known and self.trials[portfolio].verdict == "meets"):
                settle()
                size = min(size + 1, _LARGEST_BATCH)
        settle()
        self.reached = self.cost(self.best)

    def _greedily(self) -> None:
        """Some set that meets the target, for when there are too many to judge all that are cheaper.

        It adds whatever does most for its cost, or all if that stalls, and then drops and swaps.
        """
        offers, chosen = self.investments.offers, NOTHING

        def gain(option: Portfolio) -> float:
            removed = max(self.excess(chosen), 0) - max(self.excess(option), 0) or self.excess(
                chosen
            ) - self.excess(option)
            return removed / max(self.cost(option) - self.cost(chosen), 1e-12)

        while not self.accepts(chosen) and self._runs < self.most_sets and (options := offers.larger(chosen)):
            self._judge(options)
            if (
                any(map(self.accepts, sorted(options, key=self.cost)))
                or gain(best := max(options, key=gain)) <= 0
            ):
                break
            chosen = best
        if self.best is None:
            self._judge(sets := list(dict.fromkeys([self.most_harmless(), offers.most()])))
            any(map(self.accepts, sets))
        self._descend(offers.smaller)
        self._descend(lambda best: [more for less in offers.smaller(best) for more in offers.larger(less)])

    def most_harmless(self) -> Portfolio:
        """All that can be built together but what does harm alone. Where two clash, the better."""
        offers = self.investments.offers
        alone = {name: self.excess(own) for name, own in offers.choices.items()}
        harmless = [name for name in alone if alone[name] <= self.excess(NOTHING) + 1e-9 * abs(alone[name])]
        return offers.most(sorted(harmless, key=alone.__getitem__))

    def _descend(self, near: Callable[[Portfolio], list[Portfolio]]) -> None:
        while self.best is not None and self._runs < 2 * self.most_sets:
            cheaper = sorted(
                {each for each in near(self.best) if self.cost(each) < self.cost(self.best)}, key=self._order
            )
            self._judge([each for each in cheaper[: self.most_sets // 4 + 1] if not self._is_settled(each)])
            if not any(self.accepts(each) for each in cheaper if each in self.trials):
                return

    def _order(self, portfolio: Portfolio) -> tuple[float, list[str]]:
        return self.cost(portfolio), sorted(portfolio)

    def front(self) -> list[Portfolio]:
        """Of the sets that were run: those that no cheaper one matches."""
        found: list[Portfolio] = []
        tried = (each for each, trial in self.trials.items() if trial.evidence != "unlimited fuel")
        for each in sorted(
            tried, key=lambda each: (self.cost(each), self.excess(each), len(each), sorted(each))
        ):
            if not found or self.excess(each) < self.excess(found[-1]) - 1e-9 * abs(self.excess(found[-1])):
                found.append(each)
        return found
