"""The arrays of a compiled step. Flows are in MW of heating value, and pressures in bar."""

from typing import NamedTuple

from gasnet.data.network import Floats, Mode
from solvers.dense_move_limits import MOVE_FIELDS
from solvers.dense_program import DenseProgram
from solvers.kernels import Records, record_type

OPEN, FORWARD, REVERSE, CLOSED = map(int, Mode)

# The network's nodes come first. `volume` times the gas in a m³ is the cell's linepack, in MW over the step.
CELL = record_type(
    "bar start_bar volume held_mw minimum_bar maximum_bar floor_bar ceiling_bar"
    " inflow_mw base_bar weight",  # of a node: inflow, pressure with all columns at 0, and ∂linepack/∂p
    "reference",  # the column that sets the pressure of its pipes, if they store nothing; else −1
)
# In the linearisation, flow = offset + ahead·p_start − back·p_end, and a point within a pipe has
# p = base + by_first·(p at the pipe's start) + by_next·(p at the next point).
SEGMENT = record_type(
    "resistance lift flow_mw offset ahead back base by_first by_next", "start end first_node", "is_up"
)
LINK = record_type(
    "least_mw most_mw most_active_mw least_ratio most_ratio fuel_fraction power_mw"
    " least_inlet_bar most_outlet_bar",
    "start end allowed mode trial_mode",
    "is_capacity_only",
)
# A column injects `into` times its value at `node`, and `into_other` times it at `other`. −1 is no node.
COLUMN = record_type(f"{MOVE_FIELDS} into into_other needs_bar upper", "node other", "is_shut")
STATUS = record_type(
    "throughput_mw mw_per_bar linear square stores target_mw head_exponent",
    "nodes first_flow first_boost first_node_row first_link_row first_reference_row total_row"
    " below_column iterations",
)


class StepArrays(NamedTuple):
    """A step's program and network, at the point from which the search starts or at which it ended."""

    program: DenseProgram
    status: Records  # one record
    cell: Records
    segment: Records
    link: Records
    column: Records
    # By node and node: the rise in pressure at the first for each MW into the second. The last row is spare.
    response: Floats
