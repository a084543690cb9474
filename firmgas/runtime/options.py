"""The options that every study takes, and the workers and checkpoint that they set up."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, fields, replace
from math import isfinite
from pathlib import Path
from typing import Any, Literal, TypedDict, get_args

from cases.case import Case, content_of
from cases.compiling.fitness import require_fit
from cases.compiling.system import compile_case
from cases.errors import CaseError, suggest
from cases.load import load_case
from coupling.indices.registry import as_key, built_in, definition_of, require_method
from coupling.indices.selection import unmet_needs_error
from coupling.methods import METHODS, Method, Sampling, Sequential, require_choice, require_whole
from coupling.solving.progress import announce, repeated_runs
from coupling.solving.runner import Progress, Runner, WorkersLost
from coupling.studies.study import Study
from coupling.system.system import System
from coupling.system.user_index import Index
from coupling.system.variant import Variant
from coupling.system.wiring import copper_plate
from firmgas.errors import RunError, UsageError
from firmgas.runtime.checkpoint import Checkpoint
from firmgas.runtime.extending import Extend, extended_system, require_indices, require_pyomo_solver
from firmgas.runtime.scenario import Down, Names, ScenarioChoice, require_built, require_effect
from gasnet.solve import SOLVERS, Solver
from solvers.interruption import has_deadline
from solvers.ipopt import ipopt_available

CaseLike = Case | str | Path
Coupling = Literal["staged", "joint"]
_MOST_STEPS = {"draws": 10**10, "years": 10**8}


class LookAheadOptions(TypedDict, total=False):
    """The options that `look_ahead` shares with the other studies."""

    scenario: Names | None
    load_mw: float | None
    no_gas: bool
    copper_plate: bool
    coupling: Coupling | None
    linepack: bool | None
    solver: Solver
    extend: Extend | None
    indices: Sequence[Index | str]
    effort: float
    workers: int
    executor: Executor | None
    scheduler: str | None
    checkpoint: str | Path | None
    progress: bool | Progress
    time_limit_s: float | None


class Options(LookAheadOptions, total=False):
    """The keyword arguments of `assess`, `screen` and `sweep`. `assess` describes them."""

    down: Down
    weather_year: str | int | None


def as_case(case: CaseLike) -> Case:
    """Accept a case, a path or a bundled case's name wherever a study takes a case."""
    if isinstance(case, Case):
        return case
    announce("reading the case")
    return load_case(case)


def as_method(method: Method | None) -> Method:
    """Check a study's `method` argument. The default is `Sampling()`."""
    if method is not None and not isinstance(method, tuple(METHODS.values())):
        raise UsageError(
            f"The method must be firmgas.Sampling(...), Enumeration(...) or Sequential(...), not {method!r}."
        )
    return method or Sampling()


def _refuse_endless(method: Method) -> None:
    """Refuse an impractical number of draws or years, unless a `cv` or a time limit may end the run."""
    count = method.given_steps
    if count and count > (most := _MOST_STEPS[method.unit]) and not (method.cv or has_deadline()):
        raise UsageError(
            f"{method.unit} can be at most {most:,}, not {count:,}. To run for as long as you can wait, "
            "add a time limit (--time-limit); to run until the result is precise enough, add --cv."
        )


def _timed(system: System) -> set[str]:
    """The components whose known outages are not the same in every hour."""
    planned = {each.id: each.in_maintenance(system.hours) for each in system.components if each.maintenance}
    return {name for name, units in planned.items() if units.min() < units.max()}


@dataclass(frozen=True, kw_only=True)
class StudySettings:
    """`Options`, checked and with their defaults."""

    scenario: Names | None = ()  # a tuple once checked, as is `down`
    down: Down = ()
    weather_year: str | int | None = None
    load_mw: float | None = None
    no_gas: bool = False
    copper_plate: bool = False
    coupling: Coupling | None = None
    linepack: bool | None = None
    solver: Solver = "auto"
    extend: Extend | None = None
    indices: Sequence[Index | str] = ()
    effort: float = 1.0
    workers: int = 1
    executor: Executor | None = None
    scheduler: str | None = None
    checkpoint: str | Path | None = None
    progress: bool | Progress = False  # True is for `supervised` to honour
    time_limit_s: float | None = None  # likewise

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "StudySettings":
        """Settings from a study's keyword arguments. An unknown name raises TypeError with a suggestion."""
        known = [field.name for field in fields(cls)]
        for name in options.keys() - known:
            raise TypeError(f"There is no option {name!r}. {suggest(name, known)}")
        return cls(**options)

    @property
    def choice(self) -> ScenarioChoice:
        """The scenario that the options ask for. It is false if they ask for none."""
        return ScenarioChoice.of(self.scenario, self.down, self.weather_year)

    def __post_init__(self) -> None:
        choice = self.choice  # the arguments may be iterators, which can be read only once
        vars(self).update(scenario=choice.ids, down=choice.down)
        if str(self.solver).startswith("pyomo:"):
            require_pyomo_solver(self.solver)
        else:
            require_choice("solver", self.solver, (*SOLVERS, "pyomo:NAME"))
        if not (self.extend is None or callable(self.extend)):
            raise UsageError(f"extend must be a function that takes the Pyomo model, not {self.extend!r}.")
        require_indices(self.indices)
        if self.extend and self.no_gas:
            raise UsageError("extend= changes the gas model, which no_gas leaves out. Drop one of the two.")
        require_choice("coupling", "staged" if self.coupling is None else self.coupling, get_args(Coupling))
        if self.linepack not in (None, True, False):
            raise UsageError(f"linepack must be True or False, not {self.linepack!r}.")
        require_whole("workers", self.workers, 1)
        cores = os.cpu_count() or 1
        # Each is a process of some 100 MB, and all start at once.
        if self.workers > (most := max(4 * cores, 32)) and not (self.executor or self.scheduler):
            raise UsageError(
                f"workers can be at most {most} here, not {self.workers:,}. "
                f"This machine has {cores} core(s), and more workers than that gain nothing."
            )
        if not (isfinite(self.effort) and self.effort >= 0):
            raise UsageError(f"effort must be 0 or more, not {self.effort!r}.")
        if self.executor is not None and self.scheduler is not None:
            raise UsageError("Give an executor or a scheduler, not both.")
        if self.solver == "ipopt" and not ipopt_available():
            raise UsageError(
                "The ipopt solver needs cyipopt. Install Ipopt (on Debian, coinor-libipopt-dev), then "
                "firmgas with its `ipopt` extra."
            )

    def asking_for(self, keys: Iterable[str]) -> "StudySettings":
        """These settings, extended to compute the sequential indices among `keys`, which targets need."""
        sequential = (key for key in keys if (found := built_in(key)) and found.methods == "sequential")
        return replace(self, indices=(*self.indices, *sequential))

    def refuse_named_indices(self, study: str) -> None:
        """Raise UsageError if an index is asked for by name of a study whose result has no indices."""
        if names := [each for each in self.indices if isinstance(each, str)]:
            raise UsageError(f"A {study} reports no indices, so it cannot give {names[0]}. Ask `run` for it.")

    def adjusted(self, case: Case) -> Case:
        """The case with the `load_mw` and `linepack` options applied, before any scenario."""
        changes = {"load_mw": self.load_mw, "gas.linepack": self.linepack}
        changes = {path: value for path, value in changes.items() if value is not None}
        self.choice.refuse_overwriting(case, changes)
        return case.vary(changes) if changes else case

    def loaded(self, case: Case) -> Case:
        """The case as it is studied: first with `load_mw` and `linepack` applied, then the scenario."""
        return self.choice.applied(self.adjusted(case))

    def needs_years(self, case: Case, building: Collection[str] | None = ()) -> bool:
        """Whether a scenario is chosen under which the case needs a sequential run."""
        return bool(self.choice) and self.is_only_for_years(case, building)

    def is_only_for_years(self, case: Case, building: Collection[str] | None = ()) -> bool:
        """Whether the case needs a sequential run, as one with gas stores does."""
        studied = self.loaded(case)
        system = compile_case(studied)
        try:
            self._require_fit(studied, system, False, building, _timed(system))
        except CaseError:
            return True
        return False

    def method_for(self, case: Case, method: Method | None, building: Collection[str] | None = ()) -> Method:
        """Check a study's `method`. The default is sampling, or sequential if the scenario needs it."""
        return Sequential() if method is None and self.needs_years(case, building) else as_method(method)

    def system(self, case: Case) -> System:
        """The case's arrays, with any extension of the gas model."""
        return extended_system(compile_case(case), self.extend, self.solver)

    def variant(
        self,
        case: Case,
        method: Method,
        building: Collection[str] | None = (),
        audited: bool = False,
        whole_year: bool = True,
    ) -> Variant:
        """Compile a `loaded` case for this method, refusing any combination that cannot be honoured.

        `building` names the candidates that the study may build; None stands for all. Without `whole_year`,
        the caller cuts some hours out of the variant, and sees to the known outages in those.
        """
        _refuse_endless(method)
        system = self.system(case)
        if self.extend and system.network and system.network.plants.parts:
            raise UsageError(
                "extend= would not apply to gas-fired units while they are partly out. Replace their "
                "generator_states by an availability."
            )
        if self.extend and system.linepack:
            raise UsageError(
                "extend= changes the steady gas model, not that of linepack. Add linepack=False."
            )
        wiring, sequential = None if self.copper_plate else system.grid, method.is_chronological
        own = tuple(each for each in self.indices if isinstance(each, Index))
        if own and not sequential:
            raise UsageError(f"The index {own[0].name} reads a year's hours, so it needs firmgas.Sequential.")
        named = tuple(dict.fromkeys(as_key(each) for each in self.indices if isinstance(each, str)))
        for key in named:
            require_method(key, method)
        self._require_fit(case, system, sequential, building, _timed(system) if whole_year else ())
        coupled, joint = system.network is not None and not self.no_gas, self.coupling_of(case) == "joint"
        if wiring is None and (system.drives or (system.grid and system.grid.shares_shedding)):
            wiring = copper_plate(system.grid)
        audited = audited and coupled and not joint
        variant = Variant(
            system,
            unlimited_fuel=self.no_gas,
            wiring=wiring,
            joint=joint and coupled,
            audited=audited,
            user_indices=own,
            named_indices=named,
        )
        for definition in map(definition_of, named):
            if not definition.can_be_reported(variant):
                raise unmet_needs_error(definition, variant, method)
        for name in self.choice.components_down(case):
            require_effect(name, variant)
            if building is not None and name not in building:
                require_built(name, {each.id for each in system.components if each.candidate})
        return variant.with_constant_gas_outages() if whole_year and not sequential else variant

    def _require_fit(
        self,
        case: Case,
        system: System,
        sequential: bool,
        building: Collection[str] | None,
        timed: Collection[str],
    ) -> None:
        require_fit(
            content_of(case),
            sequential=sequential,
            no_gas=self.no_gas,
            candidates=frozenset((each.id for each in system.components) if building is None else building),
            lines=system.grid is not None and not self.copper_plate,
            timed=timed,
        )

    def coupling_of(self, case: Case) -> Coupling:
        """The coupling in force: the option if it was given, otherwise the case's own."""
        return self.coupling or case.operation["coupling"]

    @contextmanager
    def study(self, case: Case, share_of_run: float = 1.0) -> Iterator[Study]:
        """Open the workers and the checkpoint for a study, and close them afterwards.

        Each run moves the progress bar by `share_of_run` of what is left.
        """
        announce("preparing")
        try:
            with ExitStack() as stack, repeated_runs(1):
                study = self._opened(stack, case)
                study.share_of_run = share_of_run
                yield study
                announce("finishing")
        except WorkersLost as error:
            resume = (
                f"run again: it resumes from the checkpoint {self.checkpoint}."
                if self.checkpoint
                else "run again. A study that is given a checkpoint resumes where it stopped."
            )
            raise RunError(f"{error}, and {resume}") from error
        except RuntimeError as error:
            if "no locator available" not in str(error):
                raise
            raise RunError(
                "No folder can take compiled code. Set NUMBA_CACHE_DIR to one that you may write to."
            ) from error

    def _opened(self, stack: ExitStack, case: Case) -> Study:
        memo = stack.enter_context(closing(Checkpoint(self.checkpoint, case))) if self.checkpoint else None
        executor, check = self.executor, None
        if self.scheduler:
            from firmgas.runtime.cluster import dask_cluster  # asyncio is slow to import

            executor, check = stack.enter_context(dask_cluster(self.scheduler))
        progress = self.progress if callable(self.progress) else None
        runner = stack.enter_context(Runner(self.workers, executor, progress, check))
        return Study(self.solver, runner, memo, self.effort)
