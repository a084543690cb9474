"""Commands that solve single states of the gas network."""

from typing import Any

import firmgas
from firmgas.cli.common import (
    BuildOption,
    CaseArgument,
    DownOption,
    JsonOption,
    SetOption,
    SolverOption,
    UnitsOption,
    WorkersOption,
    cell,
    emit,
    open_case,
    present,
    say,
    show_rows,
)
from firmgas.cli.decisions import show_supply_standard

_ENDS = {"id": "id", "from_node": "from", "to_node": "to", "flow_nm3_h": "flow Nm³/h"}
_TABLES = {
    "plants": {
        "id": "id",
        "output_mw": "output MW",
        "available_mw": "available MW",
        "units_on": "units on",
        "limited_by": "held back by",
    },
    "supplies": {"id": "id", "flow_nm3_h": "flow Nm³/h", "max_flow_nm3_h": "maximum Nm³/h"},
    "nodes": {
        "id": "id",
        "pressure_bar": "bar",
        "min_pressure_bar": "minimum",
        "max_pressure_bar": "maximum",
    },
    "pipes": _ENDS,
    "equipment": _ENDS | {"kind": "kind", "mode": "mode"},
}


def gas(
    case: CaseArgument,
    down: DownOption = None,
    solver: SolverOption = "auto",
    build: BuildOption = None,
    changes: SetOption = None,
    units: UnitsOption = "si",
    as_json: JsonOption = False,
) -> None:
    """Dispatch the gas network in one state, and say which limit holds each plant back."""
    from firmgas.units import in_units, require_units

    require_units(units)
    state = firmgas.solve_gas(open_case(case, build, changes), down or (), solver=solver).to_dict()  # type: ignore[arg-type]
    if as_json:
        emit(state)
    else:
        present(_show_state, in_units(state, units))


def _show_state(state: dict[str, Any]) -> None:
    say(f"Down: {', '.join(state['down']) or 'nothing'}")
    if state["profit_per_h"] is None:
        say("No feasible dispatch was found, nor a proof that there is none. Try --solver minlp.")
        return
    proof = (
        "proven optimal" if state["proven"] else f"not proven; at most {cell(state['profit_bound_per_h'])}"
    )
    say(f"Gas-fired {cell(state['gas_fired_mw'])} MW, unserved gas {cell(state['unserved_gas_nm3_h'])} Nm³/h")
    say(f"Profit {cell(state['profit_per_h'])} an hour ({proof})")
    if state["minimum_pressure"] == "delivery":
        say("Minimum pressures are held only where gas is withdrawn.")
    show_rows("Limits", state["explanations"], {"kind": "", "id": "id", "cause": "cause", "text": "because"})
    for name, headings in _TABLES.items():
        show_rows(name.capitalize(), state[name], headings)


def contingencies(
    case: CaseArgument,
    solver: SolverOption = "auto",
    workers: WorkersOption = 1,
    build: BuildOption = None,
    changes: SetOption = None,
    units: UnitsOption = "si",
    as_json: JsonOption = False,
) -> None:
    """Dispatch the intact network, then with each supply, station and pipe wholly out."""
    from firmgas.documents import plain
    from firmgas.gas import contingency_rows
    from firmgas.options import Settings
    from firmgas.planning.investments import bare_variant
    from firmgas.planning.supply_standard import supply_standard
    from firmgas.units import in_units, require_units

    require_units(units)
    settings = Settings.of({"solver": solver, "workers": workers, "progress": True})
    states = contingency_rows(opened := open_case(case, build, changes), settings)
    index = supply_standard(bare_variant(opened, settings), settings.solver)
    document = {"states": states, "n_minus_1": plain(index)}
    if as_json:
        emit(document)
    else:
        present(_show_contingencies, in_units(document, units))


def _show_contingencies(document: dict[str, Any]) -> None:
    headings = {
        "down": "down",
        "gas_fired_mw": "gas-fired MW",
        "unserved_gas_nm3_h": "unserved Nm³/h",
        "profit_per_h": "profit an hour",
        "profit_bound_per_h": "bound",
        "proven": "proven",
    }
    show_rows(
        "Single outages",
        [state | {"down": "".join(state["down"]) or "nothing"} for state in document["states"]],
        headings,
    )
    show_supply_standard(document)
