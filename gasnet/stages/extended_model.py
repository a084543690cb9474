"""Solves a network whose extension only the Pyomo model can express.

The array forms do not include the extension, so there is no local search or polishing here. The solver's
point is taken as it stands, and must pass the checker and every constraint of the extended model.
"""

import pickle
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyomo.environ as pyo

from gasnet.bounds.propagation import root_box
from gasnet.checker import violations
from gasnet.data.dispatch import Dispatch, Outcome, snapped
from gasnet.data.economics import prices_of
from gasnet.data.network import Floats, Network, infeasible_extension
from gasnet.data.state import State, layout_of
from gasnet.errors import ExtensionError
from gasnet.formulation.attachment import AttachedProblem
from gasnet.formulation.model import MODE_NAMES, Model, build_model, objective_of
from gasnet.formulation.points import flow_ranges_nm3_h
from gasnet.formulation.problem import problem_of
from gasnet.stages.attempt import Attempt
from gasnet.stages.pyomo_solvers import attach_block, named_solver_answer
from solvers.algebraic import Answer, largest_violation, maximise_with_scip

_NODES, _SEEDS = 20_000, 3
_OWN_OBJECTIVE_GAP = 1e-6  # relative, since the units of a user's objective are not known
_MOST_VIOLATION = 1e-5  # of a constraint, relative to its largest term
_WORK_PER_SOLVE = 1000  # in small LPs


def _extended_model(network: Network, state: State, delivery_rule: bool) -> Model | None:
    """The extended Pyomo model, set to maximise `objective`. None if the plain state is infeasible."""
    problem, extension = problem_of(network, state, delivery_rule), network.extension
    if (root := root_box(problem)) is None:
        return None
    assert extension is not None
    model = build_model(network, state, delivery_rule, flow_ranges_nm3_h(problem, root))
    before = str(model.objective.expr)
    pickle.loads(extension.pickled)(model)
    own = objective_of(model)
    goal = own.expr if own.sense == pyo.maximize else -own.expr
    if not extension.changes_objective and str(goal) != before:
        raise ExtensionError("The extension changes the objective in some states only. Change it in all.")
    own.deactivate()
    model.del_component("objective")
    model.objective = pyo.Objective(expr=goal, sense=pyo.maximize)
    return model


def _dispatch_of(model: Model, network: Network) -> Dispatch:
    def values(component: Model, ids: tuple[str, ...]) -> Floats:
        return np.array([pyo.value(component[name]) for name in ids], dtype=float)

    plants, wanted_nm3_h = network.plants, network.demands.flow_nm3_h
    unit_output_mw, units_on = np.zeros((len(plants.ids), int(plants.count.max(initial=0)))), []
    for index, (plant, curve) in enumerate(zip(plants.ids, plants.curves, strict=True)):
        rises_mw, outputs_mw = np.diff(curve.output_mw, append=curve.output_mw[-1]), list[float]()
        for piece, variable in enumerate(model.units[plant, :]):
            units = round(variable.value)
            along = min(max(model.along[plant, piece].value / max(units, 1), 0.0), 1.0)
            outputs_mw += [curve.output_mw[piece] + along * rises_mw[piece]] * units
        running_mw = sorted((mw for mw in outputs_mw if mw > 1e-9), reverse=True)
        unit_output_mw[index, : len(running_mw)] = running_mw
        units_on.append(len(running_mw))
    modes = {name: int(mode) for mode, name in MODE_NAMES.items()}
    taken = {link: modes[name] for (link, name), chosen in model.link_mode.items() if chosen.value > 0.5}
    served_nm3_h = np.maximum(values(model.served_nm3_h, network.demands.ids), 0)
    served_nm3_h = np.where(served_nm3_h >= wanted_nm3_h * (1 - 2e-8), wanted_nm3_h, served_nm3_h)
    least_mw = np.array([curve.output_mw[0] for curve in plants.curves])
    return Dispatch(
        pressure_bar=np.sqrt(np.maximum(values(model.squared_pressure_bar2, network.nodes.ids), 0)),
        pipe_flow_nm3_h=values(model.flow_nm3_h, network.pipes.ids),
        link_flow_nm3_h=values(model.flow_nm3_h, network.links.ids),
        link_mode=np.array([taken.get(link, 0) for link in network.links.ids], dtype=np.int64),
        supply_nm3_h=np.maximum(values(model.supply_nm3_h, network.supplies.ids), 0),
        served_nm3_h=served_nm3_h,
        units_on=np.array(units_on, dtype=np.int64),
        unit_output_mw=unit_output_mw,
        fuel_nm3_h=np.maximum(values(model.fuel_nm3_h, plants.ids), 0),
        output_mw=snapped(unit_output_mw, least_mw, plants.unit_mw),
        unserved_nm3_h=float((wanted_nm3_h - served_nm3_h).sum()),
        profit_per_h=0.0,
    )


def _with_profit(dispatch: Dispatch, model: Model, network: Network) -> Dispatch:
    """The dispatch with its profit computed from its flows.

    The model's own profit cannot be used: under a user's objective, nothing minimises its shortfall
    variables.
    """
    prices, plants, unit = prices_of(network), network.plants.ids, model.scale.flow_nm3_h
    owed_nm3_h = np.array([unit * model.untaken[name].ub for name in network.supplies.ids])
    firm_nm3_h = np.array(
        [unit * model.firm_shortfall[p].ub if p in model.firm_shortfall else 0 for p in plants]
    )
    profit_per_h = prices.profit_per_h(dispatch, network.demands.flow_nm3_h, owed_nm3_h, firm_nm3_h)
    return replace(dispatch, profit_per_h=profit_per_h)


def _solved(
    model: Model, conditions: tuple[Network, State, bool], solver: str, gap: float
) -> tuple[Dispatch | None, float]:
    """Solve the model. Returns a checked dispatch, or None, and an upper bound on the model's objective."""
    (network, state, delivery_rule), relative_gap = conditions, _OWN_OBJECTIVE_GAP * (gap == 0)

    def solve(seed: int) -> Answer:
        if solver.startswith("pyomo:"):
            return named_solver_answer(model, solver)
        return maximise_with_scip(model, gap, _NODES, seed=seed, careful=seed > 0, relative_gap=relative_gap)

    def checked() -> Dispatch | None:
        dispatch = _with_profit(_dispatch_of(model, network), model, network)
        faults = violations(network, layout_of(network).amounts(state), dispatch, delivery_rule)
        return None if faults or largest_violation(model) > _MOST_VIOLATION else dispatch

    bound = -np.inf
    for seed in range(1 if solver.startswith("pyomo:") else _SEEDS):
        # SCIP can miss a thin feasible region, so "infeasible" counts only if a careful run agrees.
        bound = max(bound, (answer := solve(seed)).bound)
        if answer.found and not (dispatch := checked()):
            # A nearly whole binary loosens its big-M constraints, so round the integers and solve again.
            integers = [
                each for each in model.component_data_objects(pyo.Var) if each.is_integer() and not each.fixed
            ]
            for variable in integers:
                variable.fix(round(variable.value))
            dispatch = checked() if solve(seed).found else None
            for variable in integers:
                variable.unfix()
        if answer.found and dispatch:
            return dispatch, max(bound, pyo.value(model.objective))
        if seed and bound == -np.inf:
            break
    return None, bound


@lru_cache(maxsize=4096)
def _optimum(network: Network, state: State, solver: str) -> tuple[Outcome, float]:
    """The outcome of the extended model, and the value of its objective."""
    extension, prices = network.extension, prices_of(network)
    assert extension is not None
    for delivery_rule in (False, True)[network.minimum_pressure == "delivery" :]:
        if (model := _extended_model(network, state, delivery_rule)) is None:
            continue
        unit = model.scale.money_per_h
        gap = 0.0 if extension.changes_objective else prices.tolerance(0.0) / unit / 4
        dispatch, bound = _solved(model, (network, state, delivery_rule), solver, gap)
        if bound == -np.inf:
            continue
        best = pyo.value(model.objective) if dispatch else -np.inf
        proven = bool(dispatch and bound <= best + (4 * gap or 4 * _OWN_OBJECTIVE_GAP * max(abs(best), 1e-3)))
        output_mw = 0.0, float(layout_of(network).available_mw(state).sum())
        unserved_nm3_h = 0.0, float(network.demands.flow_nm3_h.sum())
        bound_per_h = np.inf if extension.changes_objective or not dispatch else bound * unit
        if dispatch and proven:
            output_mw, unserved_nm3_h = (dispatch.gas_fired_mw,) * 2, (dispatch.unserved_nm3_h,) * 2
            bound_per_h = dispatch.profit_per_h + (bound - best) * unit * (not extension.changes_objective)
        outcome = Outcome(
            dispatch, bound_per_h, proven, output_mw, unserved_nm3_h, delivery_rule, _WORK_PER_SOLVE
        )
        return outcome, best
    raise infeasible_extension(network, state)


def extended_outcome(network: Network, state: State, solver: str) -> Outcome:
    """The optimum of the extended model. Raises ExtensionError if it has no feasible point."""
    return _optimum(network, state, solver)[0]


def run_extended(attempt: Attempt, solver: str) -> None:
    """Maximise the objective of the attempt's attached block over the extended model. Updates `attempt`."""
    problem = attempt.problem
    assert isinstance(problem, AttachedProblem) and problem.network.extension is not None
    conditions = problem.network, attempt.state, problem.delivery_rule
    if (model := _extended_model(*conditions)) is None:
        attempt.accept_bound(-np.inf)
        return
    attachment = problem.attachment
    if (
        problem.network.extension.changes_objective
        and attachment.ports.profit in attachment.block.matrix.columns
    ):
        # Staged coupling holds the gas network's own objective, which is no longer the profit.
        best = _optimum(problem.network, attempt.state, solver)[1]
        model.held_objective = pyo.Constraint(expr=model.objective.expr >= best - 1e-8 * max(abs(best), 1e-3))
    attach_block(model, problem)
    dispatch, bound = _solved(model, conditions, solver, attempt.tolerance / problem.unit / 4)
    attempt.extra_work += _WORK_PER_SOLVE
    if dispatch and pyo.value(model.objective) * problem.unit > attempt.best:
        x = np.zeros(problem.size)
        x[problem.block] = [each.value for each in model.column.values()]
        attempt.take(dispatch, x)
    attempt.accept_bound(bound * problem.unit)
