"""One implicit step by successive linear programming. Every step that it gives has passed the checker."""

from dataclasses import replace

import numpy as np

from gasnet.linepack.checker import violations
from gasnet.linepack.pipework import Pack, Pipework
from gasnet.linepack.program import TOLERANCE_BAR, Node, Program
from gasnet.linepack.request import Request, Setting, Step
from gasnet.linepack.stations import MODES

_ITERATIONS, _FREE_ITERATIONS = 50, 8
_DISAPPOINTMENT = 0.05
_ROUGH_BAR = 0.05  # choices that were made on worse tangents than this are made again


def _converged(program: Program) -> Node | None:
    """Newton's steps are left alone while they contract; a trust region on the flows stops a zigzag."""
    x, box, radius, last = program.first, program.root, np.inf, np.inf
    best: Node | None = None
    for iteration in range(_ITERATIONS):
        program.linearise(x, max(_ROUGH_BAR / 10**iteration, TOLERANCE_BAR / 10))
        tries = dict.fromkeys([(box, False, radius), (box, True, radius), (program.root, True, np.inf)])
        if (node := next(filter(None, (program.choose(*each) for each in tries)), None)) is None:
            break
        if box is program.root:
            promised = node.value
        if (error_bar := program.error_bar(node)) <= TOLERANCE_BAR:
            if best or node.box is program.root or node.value > promised - _DISAPPOINTMENT:
                return best if best and best.value > node.value else node
            # The choices have not kept their promise, so they are made once more from here.
            best, x, box, radius = node, node.x, program.root, np.inf
            continue
        step = float(abs(node.x - x)[program.at.flow].max(initial=0.0))
        if iteration > 2 and step > min(0.999 * radius, 0.7 * last):
            radius = 0.4 * step
        box = program.root if error_bar > _ROUGH_BAR and iteration < _FREE_ITERATIONS else node.box
        x, last = node.x, step
    return best


def _step_of(program: Program, node: Node) -> Step:
    at, pipework, start = program.at, program.pipework, program.start
    x = np.where(abs(node.x) < 1e-9, 0.0, node.x)
    modes = MODES[np.maximum(program.stations.misfit(node.box.modes, x), 1e-7).argmin(axis=0)]
    point_bar = np.where(program.up[pipework.point_pipe], x[pipework.point_cell], start.point_bar)
    flows, units = x * at.unit_nm3_h, np.where(at.lumpy, np.round(x[at.units]), np.ceil(x[at.along] - 1e-7))
    assert program.lp is not None
    return Step(
        Pack(point_bar, x[: pipework.nodes], flows[at.flow], modes),
        link_flow_nm3_h=np.array([1.0, 1.0, -1.0]) @ flows[at.link],
        supply_nm3_h=flows[at.supply].sum(axis=0),
        served_nm3_h=flows[at.served],
        fuel_nm3_h=flows[at.fuel],
        output_mw=x[at.output] * at.unit_mw,
        units_on=np.bincount(at.piece_plant, units).astype(np.int64),
        columns=x[at.columns :] * at.unit_mw,
        delivery_rule=program.setting.delivery_rule,
        overpressure_bar=float(x[at.excess].max()),
        work=program.lp.work,
    )


def take_step(pipework: Pipework, setting: Setting, start: Pack, request: Request) -> Step | None:
    """The best found. Where the minimum pressures cannot hold at all nodes, they hold at the deliveries."""
    for rule in dict.fromkeys([setting.delivery_rule, True]):
        program = Program(pipework, replace(setting, delivery_rule=rule), start, request)
        if node := _converged(program):
            step = _step_of(program, node)
            if not violations(pipework, program.setting, start, step):
                return step
    return None
