"""Saves and restores the start of a `GasModel`'s next solve, so that a solve in between leaves no trace."""

from typing import NamedTuple

from gasnet.compiled.model import GasModel
from gasnet.data.network import Bools, Floats, Ints
from solvers.dense_program import copy_into
from solvers.kernels import Records, kernel


class SavedPoint(NamedTuple):
    """Room for the arrays that carry information from one solve to the next, under their own names."""

    x: Floats
    was_at_upper: Bools
    row: Records
    status: Records
    node: Records
    edge: Records
    loops_at_edge: Ints
    jacobian: Floats
    monitored: Ints

    @classmethod
    def like(cls, gas: GasModel) -> "SavedPoint":
        """Allocate the room for this model."""
        arrays = gas.program._asdict() | gas._asdict()
        return cls(*(arrays[name].copy() for name in cls._fields))


@kernel
def _transfer(own: Records, saved: Records, is_saving: bool) -> None:
    copy_into(saved if is_saving else own, own if is_saving else saved)


@kernel
def transfer_point(gas: GasModel, saved: SavedPoint, is_saving: bool) -> None:
    """Save the model's point, or with `is_saving` false restore it. No outage may change in between."""
    _transfer(gas.program.x, saved.x, is_saving)
    _transfer(gas.program.was_at_upper, saved.was_at_upper, is_saving)
    _transfer(gas.program.row, saved.row, is_saving)
    _transfer(gas.status, saved.status, is_saving)
    _transfer(gas.node, saved.node, is_saving)
    _transfer(gas.edge, saved.edge, is_saving)
    _transfer(gas.monitored, saved.monitored, is_saving)
    for e in range(len(gas.edge)):
        _transfer(gas.loops_at_edge[e], saved.loops_at_edge[e], is_saving)
    for loop in range(len(gas.jacobian)):
        _transfer(gas.jacobian[loop], saved.jacobian[loop], is_saving)
