"""The flags that every study command takes, declared once."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass, fields, replace
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coupling.methods import METHODS, Method, require_choice
from firmgas.cli.common import (
    BuildOption,
    CaseArgument,
    DownOption,
    JsonOption,
    ScenarioOption,
    SetOption,
    SolverOption,
    TimeLimitOption,
    UnitsOption,
    WeatherYearOption,
    WorkersOption,
)
from firmgas.errors import UsageError

if TYPE_CHECKING:
    from cases.case import Case
    from firmgas.runtime.options import StudySettings

CouplingOption = Annotated[
    str | None, typer.Option(help="staged (gas first, then the grid) or joint; by default, as the case says.")
]
_OPTIONS = (
    "scenario",
    "down",
    "weather_year",
    "load_mw",
    "no_gas",
    "copper_plate",
    "coupling",
    "linepack",
    "solver",
    "effort",
    "workers",
    "scheduler",
    "checkpoint",
)


def _option(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar)


@dataclass(frozen=True)
class StudyFlags:
    """The flags that the study commands share. Each field's annotation declares its option and help."""

    case: CaseArgument
    method: Annotated[
        str | None,
        _option(f"One of {', '.join(METHODS)}. By default sampling, or sequential if a scenario needs it."),
    ] = None
    draws: Annotated[int | None, _option("Sampling: stop after this many draws (100,000 by default).")] = None
    years: Annotated[int | None, _option("Sequential: stop after this many years (1,000 by default).")] = None
    cv: Annotated[float | None, _option("Stop once the standard error of EENS is this share of it.")] = None
    seed: Annotated[int | None, _option("The same seed gives the same numbers (0 by default).")] = None
    estimator: Annotated[
        str | None,
        _option("stratified (default), conditional or plain; for years, tilted (default) or plain."),
    ] = None
    tolerance: Annotated[float | None, _option("Enumeration: the probability to leave out (1e-6).")] = None
    max_states: Annotated[int | None, _option("Enumeration: the most states to visit (20,000).")] = None
    max_outages: Annotated[
        int | None, _option("Sequential: the most units failed at once, as 1 for n-1.")
    ] = None
    scenario: ScenarioOption = None
    down: DownOption = None
    weather_year: WeatherYearOption = None
    index: Annotated[
        list[str] | None,
        _option("Sequential: also give this index, such as cvar99_mwh. Repeatable.", metavar="NAME"),
    ] = None
    load_mw: Annotated[float | None, _option("Scale all peak loads to this total.")] = None
    no_gas: Annotated[bool, _option("Give the plants unlimited fuel.", "--no-gas")] = False
    copper_plate: Annotated[bool, _option("Ignore the case's lines.", "--copper-plate")] = False
    coupling: CouplingOption = None
    linepack: Annotated[
        bool | None,
        _option(
            "Sequential: let the pipes hold gas; by default, as the case says.", "--linepack/--no-linepack"
        ),
    ] = None
    build: BuildOption = None
    changes: SetOption = None
    solver: SolverOption = "auto"
    effort: Annotated[float, _option("Multiplies what the auto solver may spend on proofs.")] = 1.0
    workers: WorkersOption = 1
    scheduler: Annotated[str | None, _option("Run on this Dask scheduler.", metavar="ADDRESS")] = None
    checkpoint: Annotated[
        Path | None, _option("Keep finished work here, and resume from it.", metavar="FILE")
    ] = None
    time_limit: TimeLimitOption = None
    out: Annotated[Path | None, _option("Write JSON, CSV, Parquet and the report here.", metavar="DIR")] = (
        None
    )
    units: UnitsOption = "si"
    as_json: JsonOption = False

    def chosen_method(self) -> Method:
        """The method that the flags describe. A flag of another method raises UsageError."""
        chosen = "sampling" if self.method is None else self.method
        require_choice("--method", chosen, tuple(METHODS))
        own = {field.name for field in fields(METHODS[chosen])}
        every = {field.name for kind in METHODS.values() for field in fields(kind)}
        given = {name: getattr(self, name) for name in every if getattr(self, name) is not None}
        # A script may pass one seed to every method; it is harmless where nothing is random.
        if stray := sorted(given.keys() - own - {"seed"}):
            raise UsageError(f"--{stray[0].replace('_', '-')} does not apply to --method {chosen}.")
        return METHODS[chosen](**{name: value for name, value in given.items() if name in own})

    def scenario_method(self, needs_years: Callable[[], bool], usual: str = "sampling") -> Method:
        """The method for a study of scenarios.

        Without --method it is the `usual` one, or sequential if --years is given or a scenario `needs_years`.
        """
        if self.method is not None:
            return self.chosen_method()
        takes_years = self.draws is None and (self.years is not None or needs_years())
        return replace(self, method="sequential" if takes_years else usual).chosen_method()

    def method_for(
        self,
        case: "Case",
        building: Collection[str] | None = (),
        usual: str = "sampling",
        settings: "StudySettings | None" = None,
    ) -> Method:
        """The method to run: as `scenario_method` under a scenario, else --method or the `usual` one."""
        from firmgas.runtime.options import StudySettings

        settings = settings or StudySettings.of(self.options())
        if settings.choice:
            return self.scenario_method(partial(settings.needs_years, case, building), usual)
        return replace(self, method=usual if self.method is None else self.method).chosen_method()

    def options(self) -> dict[str, Any]:
        """The flags that pass to a study as its keyword options."""
        return {name: getattr(self, name) for name in _OPTIONS} | {"indices": self.index or ()}


def study_command(command: Callable[..., None], **declared: Any) -> Callable[..., None]:
    """Show Typer the fields of `StudyFlags` in place of the command's first parameter.

    `declared` gives a shared flag another annotation, and so another help.
    """
    own = list(inspect.signature(command).parameters.values())[1:]
    # A command's own flag hides a shared one of the same name, as the --index of `credit` does.
    hidden = {each.name for each in own}
    flags = (each for each in inspect.signature(StudyFlags).parameters.values() if each.name not in hidden)
    shared = [each.replace(annotation=declared.get(each.name, each.annotation)) for each in flags]

    @wraps(command)
    def run(**arguments: Any) -> None:
        command(StudyFlags(**{each.name: arguments.pop(each.name) for each in shared}), **arguments)

    parameters = [shared[0], *own, *shared[1:]]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
