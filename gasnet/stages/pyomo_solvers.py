"""Solver stages on the Pyomo model: a refined piecewise MILP on HiGHS, and the MINLP on SCIP."""

from bisect import insort
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from gasnet.data.network import Floats
from gasnet.errors import ExtensionError
from gasnet.formulation.attachment import AttachedProblem
from gasnet.formulation.model import DIRECTIONS, MODE_NAMES, Model, build_model
from gasnet.formulation.points import flow_ranges_nm3_h, to_point
from gasnet.stages.attempt import Attempt
from solvers.algebraic import Answer, maximise_with_highs, maximise_with_scip
from solvers.named import NamedSolverError, maximise_with_named

_MILP_ROUNDS = 30
_SCIP_SEEDS = 3
_WORK_PER_EDGE = 50
_NODES_PER_MODEL = 200  # as many nodes cost about as much as the root


def _model_of(attempt: Attempt) -> Model:
    problem = attempt.problem
    model = build_model(
        problem.network, attempt.state, problem.delivery_rule, flow_ranges_nm3_h(problem, attempt.root)
    )
    if isinstance(problem, AttachedProblem):
        attach_block(model, problem)
    return model


def attach_block(model: Model, problem: AttachedProblem) -> None:
    """Add the problem's attached block to the Pyomo model, with its objective in place of the profit."""
    attachment, network, unit = problem.attachment, problem.network, problem.unit
    block, ports = attachment.block, attachment.ports

    def limits(lower: Model, upper: Model) -> tuple[float | None, ...]:
        return tuple(float(limit) / unit if np.isfinite(limit) else None for limit in (lower, upper))

    model.column = pyo.Var(range(ports.size), bounds=lambda _, k: limits(block.lower[k], block.upper[k]))
    model.attached = pyo.ConstraintList()
    gas_nm3_h = [*model.supply_nm3_h.values(), *model.served_nm3_h.values()]
    ported_mw = [*model.output_mw.values(), *(ports.mw_per_nm3_h * flow for flow in gas_nm3_h)]
    for column, mw in enumerate([*ported_mw, ports.mw_per_money * model.profit_per_h], ports.first):
        model.attached.add(model.column[column] == mw / unit)
    sums: dict[int, Model] = defaultdict(int)
    for row, column, value in zip(*(part.tolist() for part in block.matrix.parts()), strict=True):
        sums[row] += value * model.column[column]
    for row, total in sums.items():
        low, high = limits(block.row_lower[row], block.row_upper[row])
        if (low, high) != (None, None):
            model.attached.add(pyo.inequality(low, total, high))
    for station, column in zip(attachment.stations.tolist(), attachment.drives.tolist(), strict=True):
        modes = [(network.links.ids[station], name) for name in ("forward", "reverse")]
        runs = sum(model.link_mode[mode] for mode in modes if mode in model.link_mode)
        model.attached.add(model.column[column] >= block.upper[column] / unit * runs)
    gains = attachment.gain.tolist()
    model.objective.set_value(sum(gain * model.column[k] for k, gain in enumerate(gains) if gain))


def _offer(attempt: Attempt, model: Model) -> None:
    """Polish the model's point: a solver's tolerances, or a relaxation's, are too loose for the checker."""
    network = attempt.problem.network

    def values(component: Model, ids: tuple[str, ...]) -> Floats:
        return np.array([pyo.value(component[name]) for name in ids], dtype=float)

    levels = []
    for plant, curve in zip(network.plants.ids, network.plants.curves, strict=True):
        units = [each.value for each in model.units[plant, :]]
        pieces = range(len(curve.output_mw) - 1)
        levels += [sum(units), *(model.along[plant, k].value + sum(units[k + 1 :]) for k in pieces)]
    modes = {name: int(mode) for mode, name in MODE_NAMES.items()}
    # A solver that ignores integers may leave no mode above a half, so the largest counts.
    rising = sorted(model.link_mode.items(), key=lambda each: each[1].value)
    taken = {link: modes[name] for (link, name), _ in rising}
    link_modes, x = to_point(
        attempt.problem,
        pressure_bar=np.sqrt(np.maximum(values(model.squared_pressure_bar2, network.nodes.ids), 0)),
        pipe_flow_nm3_h=values(model.flow_nm3_h, network.pipes.ids),
        link_flow_nm3_h=values(model.flow_nm3_h, network.links.ids),
        link_mode=np.array([taken[link] for link in network.links.ids], dtype=np.int64),
        levels=np.array(levels),
    )
    attempt.polish(link_modes, x)


def run_minlp(attempt: Attempt, node_limit: int) -> None:
    """Solve the MINLP with SCIP, and try another seed if a checked point refutes SCIP's bound.

    SCIP's objective limit is set a little below the best point, so a correct run must find that point again.
    """
    model, unit = _model_of(attempt), attempt.problem.unit
    for seed in range(_SCIP_SEEDS):
        floor = attempt.best - 100 * attempt.tolerance
        answer = maximise_with_scip(model, attempt.tolerance / unit / 4, node_limit, floor / unit, seed)
        attempt.extra_work += _WORK_PER_EDGE * attempt.edges * (1 + answer.nodes / _NODES_PER_MODEL)
        if answer.found:
            _offer(attempt, model)
        if attempt.accept_bound(answer.bound * unit):
            return


def named_solver_answer(model: Model, solver: str) -> Answer:
    """Solve with "pyomo:NAME". Raises ExtensionError if that solver is missing or refuses the model."""
    try:
        return maximise_with_named(model, solver.removeprefix("pyomo:"))
    except NamedSolverError as error:
        raise ExtensionError(str(error)) from error


def run_named_solver(attempt: Attempt, solver: str) -> None:
    """Solve with a "pyomo:NAME" solver, and add the transport bound if the state is still unproven."""
    model = _model_of(attempt)
    answer = named_solver_answer(model, solver)
    attempt.extra_work += _WORK_PER_EDGE * attempt.edges
    if answer.found:
        _offer(attempt, model)
    attempt.accept_bound(answer.bound * attempt.problem.unit)
    if not attempt.finished:
        attempt.run_transport()


def run_milp(attempt: Attempt, node_limit: int) -> None:
    """Solve a MILP with a piecewise linear relaxation of the pipe law, refined where the law is violated."""
    model, unit = _model_of(attempt), attempt.problem.unit
    model.pipe_friction.deactivate()
    breakpoints = {index: [flow.lb, flow.ub] for index, flow in model.pipe_flow.items()}
    if attempt.dispatch is not None:
        flows = dict(zip(attempt.problem.network.pipes.ids, attempt.dispatch.pipe_flow_nm3_h, strict=True))
        for (pipe, direction), points in breakpoints.items():
            _add_breakpoint(points, DIRECTIONS[direction] * flows[pipe] / model.scale.flow_nm3_h)
    for _ in range(_MILP_ROUNDS):
        model.del_component("bands")
        model.bands = pyo.Block(
            breakpoints, rule=lambda band, *index: _band(band, model, index, breakpoints[index])
        )
        answer = maximise_with_highs(model, attempt.tolerance / unit / 4, node_limit)
        attempt.extra_work += _WORK_PER_EDGE * attempt.edges
        if answer.found:
            _offer(attempt, model)
        attempt.accept_bound(answer.bound * unit)
        if not answer.found or attempt.proven:
            return
        # A bound far above the model's own point means that the nodes ran out; more pieces would not help.
        if (answer.bound - pyo.value(model.objective)) * unit > attempt.tolerance:
            return
        violated = [
            _add_breakpoint(breakpoints[index], flow.value)
            for index, flow in model.pipe_flow.items()
            if abs(model.pipe_loss[index].value - model.resistance[index[0]] * flow.value**2) > 1e-6
        ]
        if not any(violated):
            return


def _add_breakpoint(points: list[float], flow: float) -> bool:
    if new := points[0] < flow < points[-1] and min(abs(flow - point) for point in points) > 1e-5:
        insort(points, flow)
    return new


def _band(band: Model, model: Model, index: tuple[str, str], points: list[float]) -> None:
    """Relax one pipe's loss to lie above the tangents and below the chords. Binaries order the pieces."""
    flow, loss, resistance = model.pipe_flow[index], model.pipe_loss[index], model.resistance[index[0]]
    pieces = dict(enumerate(pairwise(points)))
    band.fill = pyo.Var(pieces, bounds=(0, 1))
    band.full = pyo.Var(range(len(pieces) - 1), within=pyo.Binary)
    band.rules = pyo.ConstraintList()
    band.rules.add(flow == points[0] + sum((high - low) * band.fill[k] for k, (low, high) in pieces.items()))
    chords = points[0] ** 2 + sum((high**2 - low**2) * band.fill[k] for k, (low, high) in pieces.items())
    band.rules.add(loss <= resistance * chords)
    for k, full in band.full.items():
        band.rules.add(band.fill[k + 1] <= full)
        band.rules.add(full <= band.fill[k])
    for at in {*points, *((low + high) / 2 for low, high in pieces.values())}:
        band.rules.add(loss >= resistance * at * (2 * flow - at))
