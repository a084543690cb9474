"""Power system adequacy when the gas network can fail too.

    import firmgas

    case = firmgas.load_case("munoz-11")
    result = firmgas.assess(case, firmgas.Sampling(draws=100_000, seed=1))
    print(result.eens_mwh)

The names in `__all__` are the public interface. Submodules and the other top-level packages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from firmgas.shadowing import refuse_shadowing

refuse_shadowing()

__version__ = "0.1.0"

if TYPE_CHECKING:
    from cases.case import Case as Case
    from cases.errors import CaseError as CaseError
    from cases.errors import Problem as Problem
    from cases.importers.formats import Imported as Imported
    from cases.importers.formats import import_case as import_case
    from cases.load import bundled_cases as bundled_cases
    from cases.load import check_case as check_case
    from cases.load import copy_bundled as copy_bundled
    from cases.load import load_case as load_case
    from cases.load import write_template as write_template
    from coupling.estimate import Estimate as Estimate
    from coupling.methods import Enumeration as Enumeration
    from coupling.methods import Sampling as Sampling
    from coupling.methods import Sequential as Sequential
    from coupling.system.user_index import Index as Index
    from firmgas.assessment import assess as assess
    from firmgas.credits import credit as credit
    from firmgas.errors import Interrupted as Interrupted
    from firmgas.errors import RunError as RunError
    from firmgas.errors import SaveError as SaveError
    from firmgas.errors import UsageError as UsageError
    from firmgas.figures import Figures as Figures
    from firmgas.gas import GasState as GasState
    from firmgas.gas import contingencies as contingencies
    from firmgas.gas import gas_model as gas_model
    from firmgas.gas import solve_gas as solve_gas
    from firmgas.grid import GridState as GridState
    from firmgas.grid import solve_grid as solve_grid
    from firmgas.outlooks import look_ahead as look_ahead
    from firmgas.plans import n_minus_1 as n_minus_1
    from firmgas.plans import plan as plan
    from firmgas.records import Availability as Availability
    from firmgas.records import OutageFit as OutageFit
    from firmgas.records import availability as availability
    from firmgas.records import fit_outages as fit_outages
    from firmgas.replays import replay as replay
    from firmgas.results import Credit as Credit
    from firmgas.results import Plan as Plan
    from firmgas.results import Replay as Replay
    from firmgas.results import Result as Result
    from firmgas.results import RideThrough as RideThrough
    from firmgas.results import Screening as Screening
    from firmgas.results import WindLimit as WindLimit
    from firmgas.results import load_result as load_result
    from firmgas.rides import ride_through as ride_through
    from firmgas.screening import propose_loops as propose_loops
    from firmgas.screening import screen as screen
    from firmgas.states import average_states as average_states
    from firmgas.sweeps import plot_sweep as plot_sweep
    from firmgas.sweeps import sweep as sweep
    from firmgas.wind import wind_limit as wind_limit

# Imported on first use, so that `firmgas --help` and worker processes load nothing heavy.
_HOMES = {
    "cases.case": ["Case"],
    "cases.errors": ["CaseError", "Problem"],
    "cases.importers.formats": ["Imported", "import_case"],
    "cases.load": ["bundled_cases", "check_case", "copy_bundled", "load_case", "write_template"],
    "coupling.estimate": ["Estimate"],
    "coupling.methods": ["Enumeration", "Sampling", "Sequential"],
    "coupling.system.user_index": ["Index"],
    "firmgas.assessment": ["assess"],
    "firmgas.credits": ["credit"],
    "firmgas.errors": ["Interrupted", "RunError", "SaveError", "UsageError"],
    "firmgas.figures": ["Figures"],
    "firmgas.gas": ["GasState", "contingencies", "gas_model", "solve_gas"],
    "firmgas.grid": ["GridState", "solve_grid"],
    "firmgas.outlooks": ["look_ahead"],
    "firmgas.plans": ["n_minus_1", "plan"],
    "firmgas.records": ["Availability", "OutageFit", "availability", "fit_outages"],
    "firmgas.replays": ["replay"],
    "firmgas.results": [
        "Credit",
        "Plan",
        "Replay",
        "Result",
        "RideThrough",
        "Screening",
        "WindLimit",
        "load_result",
    ],
    "firmgas.rides": ["ride_through"],
    "firmgas.screening": ["propose_loops", "screen"],
    "firmgas.states": ["average_states"],
    "firmgas.sweeps": ["plot_sweep", "sweep"],
    "firmgas.wind": ["wind_limit"],
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'firmgas' has no attribute {name!r}")
    return getattr(import_module(_HOME_OF[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _draw(case: "Case") -> Any:
    from firmgas.casemap import case_figure

    return case_figure(case)


import_module("cases.showing.hooks").draw = _draw  # type: ignore[attr-defined]
