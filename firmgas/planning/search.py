"""The cheapest set that meets a target.

Sets are judged whole, from the cheapest up, so the first that meets the target is the answer. Nothing is
inferred from one set to another: two investments may help only together, and a pipe may do harm.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from math import inf

from coupling.system.offers import Portfolio
from firmgas.planning.investments import NOTHING
from firmgas.planning.trials import FURTHER, SHARED, UNLIMITED, Trial, Trials

MOST_SETS = 300  # every set of eight candidates, with room to spare
_LISTED_PER_RUN = 200  # sets that may be ruled out by unlimited fuel, for each that may be run
_LARGEST_BATCH = 16
_BEFORE_GREED = 0.1  # share of the runs spent on the cheapest sets before a greedy search starts


@dataclass
class PortfolioSearch(Trials):
    """The search for the cheapest set that meets the target, within a budget of about `most_sets` runs."""

    most_sets: int = MOST_SETS
    best: Portfolio | None = None
    reached: float = 0.0  # every set that costs less has been judged

    def cost(self, portfolio: Portfolio | None) -> float:
        """The set's annual cost; infinite for None, so that any set improves on having none."""
        return inf if portfolio is None else self.investments.offers.cost(portfolio)

    @property
    def bound(self) -> float:
        """A lower bound on the cost of meeting the target: every cheaper set has failed."""
        left = (self.cost(each) for each, t in self.trials.items() if t.verdict != "fails" or not t.stands)
        return min([self.reached, *left])

    @property
    def likeliest(self) -> Portfolio | None:
        """The cheapest set whose point estimate is within the limit, also on fresh draws if it had any."""

        def is_within(portfolio: Portfolio, trial: Trial) -> bool:
            both = trial.estimate, self.confirmations.get(portfolio, trial.estimate)
            was_run = trial.evidence in (SHARED, FURTHER)
            return was_run and all(self.target.excess(each.value) <= 0 for each in both)

        return min(
            (each for each, t in self.trials.items() if is_within(each, t)), key=self.cost, default=None
        )

    def _is_settled(self, portfolio: Portfolio) -> bool:
        if portfolio not in self.trials and (floor := self.floor(portfolio)):
            # If the draws cannot show that unlimited fuel meets the target, they cannot for the set.
            hopeless = floor.verdict == "undecided" and self.likeliest is not None
            if floor.stands and (floor.verdict == "fails" or hopeless):
                self.trials[portfolio] = floor
        return portfolio in self.trials

    def _judge(self, sets: list[Portfolio]) -> None:
        self.judge(sets)
        self.study.runner.report("sets", min(self.runs, self.most_sets), self.most_sets)

    def accepts(self, portfolio: Portfolio) -> bool:
        """Make the set the best if it is cheaper and meets the target. Returns whether it is the best.

        The best of many sets looks better on their shared draws than it is, so it must also hold on fresh
        ones.
        """
        if self.cost(portfolio) < self.cost(self.best) and self.decide(portfolio).verdict == "meets":
            if (estimate := self.confirm(portfolio)) and self.target.excess(estimate.value) > 0:
                self.trials[portfolio] = replace(self.trials[portfolio], verdict="undecided")
            else:
                self.best = portfolio
        return self.best == portfolio

    def run(self) -> None:
        """Judge sets in order of cost until one meets the target or the budget is spent.

        If the sets are too many and the cheapest all fail, a greedy search first looks for some set that
        passes.
        """
        offers = self.investments.offers
        are_many = len(list(islice(offers.by_cost(), self.most_sets + 1))) > self.most_sets
        waiting, size = list[Portfolio](), 1

        def spent(listed: int) -> float:
            return max(self.runs + len(waiting), listed / _LISTED_PER_RUN) / self.most_sets

        def settle() -> None:
            self._judge([each for each in waiting if each not in self.trials])
            for each in waiting:
                self.reached = self.cost(each)
                if self.accepts(each):
                    break
            waiting.clear()

        for count, portfolio in enumerate(offers.by_cost()):
            if are_many and self.best is None and spent(count) >= _BEFORE_GREED:
                settle()
                are_many = False
                if self.best is None:
                    self._greedily()
            if self.cost(portfolio) >= self.cost(self.best) or (spent(count) >= 1 and count):
                settle()
                self.reached = min(self.cost(portfolio), self.cost(self.best))
                return
            trial = self.trials[portfolio] if self._is_settled(portfolio) else None
            may_meet = trial is not None and (trial.verdict == "meets" or not trial.stands)
            if trial is None or may_meet:
                waiting.append(portfolio)
            if len(waiting) >= size or may_meet:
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

        while not self.accepts(chosen) and self.runs < self.most_sets and (options := offers.larger(chosen)):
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
        """The most that can be built together, leaving out choices that worsen the index on their own.

        Of two that exclude each other, the one with the better index is kept.
        """
        offers = self.investments.offers
        alone = {name: self.excess(own) for name, own in offers.choices.items()}
        harmless = [name for name in alone if alone[name] <= self.excess(NOTHING) + 1e-9 * abs(alone[name])]
        return offers.most(sorted(harmless, key=alone.__getitem__))

    def _descend(self, near: Callable[[Portfolio], list[Portfolio]]) -> None:
        while self.best is not None and self.runs < 2 * self.most_sets:
            cheaper = sorted(
                {each for each in near(self.best) if self.cost(each) < self.cost(self.best)}, key=self._order
            )
            self._judge([each for each in cheaper[: self.most_sets // 4 + 1] if not self._is_settled(each)])
            if not any(self.accepts(each) for each in cheaper if each in self.trials):
                return

    def _order(self, portfolio: Portfolio) -> tuple[float, list[str]]:
        return self.cost(portfolio), sorted(portfolio)

    def front(self) -> list[Portfolio]:
        """The Pareto front of the sets that were run: those with a better index than every cheaper set."""
        found: list[Portfolio] = []
        tried = (each for each, trial in self.trials.items() if trial.evidence != UNLIMITED)
        for each in sorted(
            tried, key=lambda each: (self.cost(each), self.excess(each), len(each), sorted(each))
        ):
            if not found or self.excess(each) < self.excess(found[-1]) - 1e-9 * abs(self.excess(found[-1])):
                found.append(each)
        return found
