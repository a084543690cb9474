"""Branch and bound over a step's modes, deliveries and whole units, on the program as it is linearised."""

from dataclasses import replace

import numpy as np

from gasnet.linepack.program import StepBox, StepNode, StepProgram
from gasnet.linepack.stations import MODES

_NOISE = 1e-6


def _branches(program: StepProgram, node: StepNode) -> list[StepBox]:
    """Boxes that hold every true point of the node's and not its own. None if that is a true point."""
    at, box, x = program.at, node.box, node.x
    if (undecided := box.modes & (box.modes - 1) > 0).any():
        misfit = program.stations.misfit(box.modes, x).min(axis=0) * undecided
        if misfit[link := misfit.argmax()] > _NOISE:
            is_link = np.arange(len(misfit)) == link
            allowed = MODES[box.modes[link] & MODES != 0]
            return [replace(box, modes=np.where(is_link, mode, box.modes)) for mode in allowed]
    lack_bar = (at.offtake_bar - x[at.offtake_node]) * (x[at.offtake] > _NOISE / 100)
    if lack_bar.max(initial=0.0) > _NOISE:
        place, floor_bar = at.offtake_node[lack_bar.argmax()], at.offtake_bar[lack_bar.argmax()]
        shut = at.offtake[(at.offtake_node == place) & (at.offtake_bar >= floor_bar)]
        return [box.narrowed(place, lower=floor_bar), box.narrowed(shut, upper=0.0)]
    part = abs(x[at.units] - x[at.units].round()) * at.lumpy
    if part.max(initial=0.0) > _NOISE:
        column = at.units[part.argmax()]
        return [
            box.narrowed(column, lower=np.ceil(x[column])),
            box.narrowed(column, upper=np.floor(x[column])),
        ]
    return []


def choose(
    program: StepProgram, box: StepBox, elastic: bool, radius: float, to_beat: float = -np.inf
) -> StepNode | None:
    """Depth first, and within a budget: the best point found."""
    at, best, solves = program.at, None, 0
    budget = 20 + 4 * (len(box.modes) + int(at.lumpy.sum()) + len(at.offtake))
    stack = [root] if (root := program.solve(box, elastic, radius)) else []
    while stack and solves < budget * (1 if to_beat > -np.inf else 10):
        if (node := stack.pop()).value <= to_beat + program.gap:
            continue
        if not (boxes := _branches(program, node)):
            best, to_beat = node, node.value
            continue
        children = filter(None, (program.solve(each, elastic, radius) for each in boxes))
        stack += sorted(children, key=lambda child: child.value)
        solves += len(boxes)
    return best
