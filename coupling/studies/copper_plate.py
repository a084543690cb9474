"""Sampling or enumeration of gas states, with all else convolved on a copper plate."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from coupling.indices.copper_plate import CopperPlateEstimator
from coupling.indices.gas_side import GasSide
from coupling.operation.audit import audit_sums
from coupling.operation.schedule.gas_schedule import GasSchedule
from coupling.operation.schedule.redispatch import is_certain, may_raise_output, most_output, ties_of
from coupling.solving.cache import StateCache
from coupling.solving.checkpoints import checkpointed_outcomes
from coupling.solving.progress import WHOLE
from coupling.solving.proofs import LEAST_BUDGET, OptimalityGap, uncertainty_shares
from coupling.solving.table import StateTable
from coupling.states.sources import Source
from coupling.studies.rounds import Run
from coupling.system.levels import Band
from coupling.system.variant import Variant
from gasnet.data.dispatch import Outcome
from gasnet.data.network import Floats
from gasnet.data.state import State
from gasnet.solve import LAST_STAGE, Solver, stage_work

# The least budget for splitting bands, and the share of the uncertainty that one round of splits takes on.
_LEAST_SPLITS, _SPLIT_SHARE = 1000, 0.9
_LEAST_CHANGE = 0.1  # a candidate's change counts as at least this share of the base's index
_LEAST_AUDITED, _STATES_PER_AUDITED = 24, 50


def _most_output(shared: tuple[bool, Solver, int], schedule: GasSchedule) -> Outcome:
    return most_output(schedule, *shared).outcome


class CopperPlateRun(Run[CopperPlateEstimator]):
    """A copper-plate run: solves a source's gas states in rounds, then narrows bands and optimality gaps.

    Args:
        source: The sampled or enumerated gas states.
        variants: Where one has a grid, demand bands are left for the grid's own draws to narrow.
        cache: The study's tables of gas states.
        cv: The coefficient of variation at which to stop.
        grid_mwh: An estimate of the EENS that each variant's grid adds, for the stopping rule.
        focused: Builds the source of stratified sampling, which then replaces `source`.
    """

    _stages = dict.fromkeys(("draws", "states"), WHOLE)
    _rounds_share, _proofs_share = 0.7, 1.0

    def __init__(
        self,
        source: Source,
        variants: list[Variant],
        cache: StateCache,
        cv: float | None = None,
        grid_mwh: Mapping[Variant, float] | None = None,
        stratified: Callable[[], Source] | None = None,
    ) -> None:
        super().__init__(cache, cv)
        self._source, self._variants, self._joint = source, variants, variants[0].joint
        self._grid_mwh, self._stratified = grid_mwh or {}, stratified
        self._done = 0  # the step of the last whole round
        self._parts: dict[object, dict[Band, np.ndarray]] = {}
        self._most: dict[GasSchedule, GasSchedule] = {}

    def estimators(self, step: int | None = None, as_found: bool = False) -> list[CopperPlateEstimator]:
        """Each variant's results so far. After Ctrl-C, give the `step` of the last whole round."""
        keys = [(self._source.ensemble(variant), variant.levels) for variant in self._variants]
        sides = {
            key: GasSide.of(*key, self._cache.tables, self._parts.get(key), as_found)
            for key in dict.fromkeys(keys)
        }
        for key, side in sides.items():
            schedules = (
                side.schedules() if self._joint or any(ties_of(each).total for each in side.networks) else []
            )
            schedules = [schedule for schedule in schedules if may_raise_output(schedule, self._joint)]
            if step is None:
                self._find_most([schedule for schedule in schedules if schedule not in self._most])
            sides[key] = replace(
                side,
                most={schedule: self._most.get(schedule) or schedule.unproven() for schedule in schedules},
            )
        return [
            CopperPlateEstimator(variant, sides[key], step or self._source.step, step is None)
            for variant, key in zip(self._variants, keys, strict=True)
        ]

    def _origin(self, schedule: GasSchedule) -> GasSchedule:
        """The furthest ancestor that has the same dispatch, and every feasible point of this state."""
        table, state = self._cache.table(schedule.network), schedule.state
        while table.layout.shrinks_parent(state):
            if table[parent := table.layout.parent(state) or ()].dispatch is not schedule.outcome.dispatch:
                break
            state = parent
        return schedule if state == schedule.state else GasSchedule(schedule.network, state, table[state])

    def _find_most(self, schedules: list[GasSchedule]) -> None:
        """Find each schedule's most output. If its origin is proven to gain nothing, neither can it."""
        origins = {schedule: self._origin(schedule) for schedule in schedules}
        new = [each for each in dict.fromkeys(origins.values()) if each not in self._most]
        self._most |= self._improved(new, self._joint)
        for schedule, origin in origins.items():
            own, most = schedule.outcome, self._most[origin].outcome
            gains_nothing = most.proven and most.gas_fired_mw == own.gas_fired_mw
            if gains_nothing and is_certain(schedule, self._joint):
                self._most.setdefault(schedule, replace(schedule, outcome=most))
        self._most |= self._improved([each for each in schedules if each not in self._most], self._joint)

    def _improved(
        self, schedules: list[GasSchedule], joint: bool, stage: int = 0
    ) -> dict[GasSchedule, GasSchedule]:
        """For each schedule: the dispatch of highest total output that the coupling rule allows."""
        cache, shared = self._cache, (joint, self._cache.solver, stage)
        keys = [f"most {shared} {schedule.key}" for schedule in schedules]
        found = dict(
            checkpointed_outcomes(cache.runner, cache.checkpoint, _most_output, shared, schedules, keys)
        )
        return {schedule: replace(schedule, outcome=found[place]) for place, schedule in enumerate(schedules)}

    def _rounds(self) -> Iterator[None]:
        if self._stratified:
            # Finding the severe states takes time, and Ctrl-C during it should still give a result.
            self._source.advance(self._source.rounds()[0])
            self._source = self._stratified()
        source, tables = self._source, self._cache.tables
        for step in source.rounds():
            source.advance(step)
            for place, (network, table) in enumerate(tables.items()):
                users = (each for each in self._variants if network in each.networks)
                states = (state for each in users for state in source.ensemble(each).states)
                table.solve(states, partial(self._report, place, len(tables)))
            self._done = step
            self._report(0, 1, 1.0)
            yield

    def _report(self, table: int, tables: int, share: float) -> None:
        source = self._source
        done = self._done + (table + share) / tables * (source.step - self._done)
        self._cache.runner.report(source.unit, done, source.last_step)

    def _is_precise(self, estimator: CopperPlateEstimator, cv: float) -> bool:
        mean = estimator.means()[estimator.main_index]
        scale = mean.value + self._grid_mwh.get(estimator.variant, 0.0)
        return mean.is_within(cv, scale) and estimator.weights.left_out * mean.limits[1] <= cv * scale

    def _prove(self) -> None:
        if has_no_grid := not any(variant.wiring for variant in self._variants):
            self._split_bands()
        super()._prove()
        if has_no_grid and self._most and self._cache.solver == "auto":
            self._prove_most()

    def _final_estimators(self) -> list[CopperPlateEstimator]:
        return [self._audited(each) if each.variant.audited else each for each in self.estimators()]

    def _partial_estimators(self) -> list[CopperPlateEstimator]:
        return self.estimators(self._done or self._source.step) if self._source.step else []

    def _shares(self, as_found: bool = False) -> Iterator[tuple[GasSide, Band, int, float]]:
        """Each state's demand bands that leave an index uncertain, with their shares of that uncertainty."""
        totals: dict[tuple[GasSide, Band], Floats] = defaultdict(float)  # type: ignore[arg-type]
        found = self.estimators(as_found=as_found)
        means = [estimator.means() for estimator in found]
        priorities = _gap_priorities(
            found, [each[f.main_index].value for f, each in zip(found, means, strict=True)]
        )
        for estimator, own_means, factor in zip(found, means, priorities, strict=True):
            weight, parts = estimator.weights.leverage, estimator.gas.parts
            for name, mean in own_means.items():
                gaps = [
                    weight[states] * np.ptp(estimator.by_band[band][name][1:], axis=0)
                    for band, states in parts.items()
                ]
                shares = uncertainty_shares(
                    np.concatenate(gaps), mean.estimate(), estimator.values[name].most
                )
                shares *= factor if name == estimator.main_index else 1 / priorities[0]
                for band, own in zip(parts, np.split(shares, np.cumsum(list(map(len, gaps)))), strict=False):
                    totals[estimator.gas, band] = totals[estimator.gas, band] + own
        for (side, band), shares in totals.items():
            places = np.flatnonzero(shares > 0)
            yield from (
                (side, band, *pair)
                for pair in zip(side.parts[band][places].tolist(), shares[places].tolist(), strict=True)
            )

    def _optimality_gaps(self) -> Iterator[OptimalityGap]:
        for side, band, state, share in self._shares():
            for network in side.corners(band):
                yield self._cache.table(network), side.ensemble.states[state], share

    def _split_bands(self) -> None:
        """Split the demand bands that leave most uncertainty, state by state, while the budget lasts."""
        if not any(each.is_banded for each in self._variants):
            return
        budget = self._cache.effort * max(
            _LEAST_SPLITS, sum(t.solves for t in self._cache.tables.values()) / 2
        )
        while budget >= 1 and (
            wide := [each for each in self._shares(as_found=True) if len(range(*each[1])) > 1]
        ):
            wide.sort(key=lambda each: -each[3])
            shares = np.cumsum([each[3] for each in wide])
            chosen, wanted = defaultdict(list), defaultdict[StateTable, list[State]](list)
            for side, band, state, _ in wide[
                : min(int(np.searchsorted(shares, _SPLIT_SHARE * shares[-1])) + 1, int(budget))
            ]:
                chosen[side, band].append(state)
                budget -= 1
            for (side, band), states in chosen.items():
                assert side.levels is not None
                parts = self._parts.setdefault((side.ensemble, side.levels), dict(side.parts))
                if len(left := np.setdiff1d(parts.pop(band), states)):
                    parts[band] = left
                for part in side.levels.split(band):
                    parts[part] = np.union1d(parts.get(part, states), states)
                    for network in side.corners(part):
                        wanted[self._cache.table(network)] += [
                            side.ensemble.states[state] for state in states
                        ]
            for table, own in wanted.items():
                table.solve(own)

    def _prove_most(self) -> None:
        """Narrow the optimality gaps of the highest-output dispatches, the most influential first."""
        for stage in range(1, LAST_STAGE + 1):
            scores: dict[GasSchedule, float] = defaultdict(float)
            for side, band, state, share in self._shares():
                for schedule in (
                    side.schedule(network, side.ensemble.states[state]) for network in side.corners(band)
                ):
                    if (
                        schedule in side.most
                        and is_certain(schedule, self._joint)
                        and not side.most[schedule].outcome.proven
                    ):
                        scores[schedule] += share
            ranked = sorted(scores, key=lambda schedule: -scores[schedule])
            count = (
                self._cache.effort * LEAST_BUDGET / stage_work(ranked[0].network, stage) / stage
                if ranked
                else 0
            )
            self._most |= self._improved(ranked[: int(count)], self._joint, stage)

    def _audited(self, staged: CopperPlateEstimator) -> CopperPlateEstimator:
        """Add the audit: try joint coupling in the states where the gas network adds most loss."""
        side, weight, lost = staged.gas, staged.weights.by_state(), staged.values["eens_mwh"].value
        caused = np.maximum(weight * (lost - staged.unlimited_values["eens_mwh"].value), 0)
        order = np.argsort(-caused, kind="stable")[: _LEAST_AUDITED + len(caused) // _STATES_PER_AUDITED]
        order = order[caused[order] > 1e-6 * caused.sum()]
        schedules = [schedule for schedule in side.schedules(order) if may_raise_output(schedule, joint=True)]
        most = side.most | self._improved(schedules, joint=True)
        joint = replace(staged, gas=replace(side, most=most)).values["eens_mwh"]
        saved = (weight * (lost - np.array([joint.value, joint.low])))[:, order] / caused[order]
        return replace(staged, audit=audit_sums(caused.sum(), caused[order], saved.T))


def _gap_priorities(found: list[CopperPlateEstimator], values: list[float]) -> Floats:
    """By variant: a factor of at least 1 on the priority of closing its optimality gaps.

    A candidate's benefit is a difference, which is smaller than the index itself, so the same gap matters
    more. The factor is the index over that difference. The first variant, the base, gets the largest factor.
    """
    rivals = np.array([each.variant.built != found[0].variant.built for each in found])
    changes = np.maximum(np.abs(np.subtract(values, values[0])), _LEAST_CHANGE * values[0] or 1.0)
    factors = np.maximum(np.where(rivals, values / changes, 1.0), 1.0)
    return np.append(factors.max(), factors[1:])
