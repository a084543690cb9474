"""The tables of a matgas file, as records with named columns, and the units that they are in."""

import math
from dataclasses import dataclass

from cases.errors import CaseError, Problem, refusal
from cases.importers.matlab import Matrix, Script
from cases.importers.matlab_records import MatlabRecord, declared, named_rows

_ARC = "id fr_junction to_junction"
_PIPE = f"{_ARC} diameter length friction_factor p_min p_max status"
_COMPRESSOR = (
    f"{_ARC} c_ratio_min c_ratio_max power_max flow_min flow_max "
    "inlet_p_min inlet_p_max outlet_p_min outlet_p_max status"
)
_STATION = (
    "operating_cost directionality compressor_station_name pipeline_name total_installed_power "
    "num_compressor_units compressor_type design_suction_pressure design_discharge_pressure "
    "max_compressed_volume design_fuel_required design_electric_power_required num_units_for_peak_service "
    "peak_year"
)
_WITHDRAWAL = "id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status"
_TWO_WAY = "is_bidirectional pipeline_name"
_METER = "name company_name daily_scheduled_flow design_capacity operating_capacity is_firm edi_id"
# The required columns of each table in their standard order, then the optional ones.
COLUMNS = {
    "junction": ("id p_min p_max p_nominal junction_type status", "pipeline_name edi_id lat lon"),
    "pipe": (_PIPE, f"{_TWO_WAY} num_spatial_discretization_points"),
    "ne_pipe": (f"{_PIPE} construction_cost", f"{_TWO_WAY} num_spatial_discretization_points"),
    "compressor": (_COMPRESSOR, _STATION),
    "ne_compressor": (f"{_COMPRESSOR} construction_cost", _STATION),
    "short_pipe": (f"{_ARC} status", _TWO_WAY),
    "resistor": (f"{_ARC} drag diameter status", _TWO_WAY),
    "loss_resistor": (f"{_ARC} p_loss status", _TWO_WAY),
    "regulator": (
        f"{_ARC} reduction_factor_min reduction_factor_max flow_min flow_max status",
        "directionality discharge_coefficient design_flow_rate design_inlet_pressure design_outlet_pressure "
        "pipeline_name",
    ),
    "valve": (f"{_ARC} status", "flow_coefficient pipeline_name"),
    "receipt": (_WITHDRAWAL.replace("withdrawal", "injection"), f"offer_price {_METER}"),
    "delivery": (_WITHDRAWAL, f"bid_price {_METER}"),
    "transfer": (
        _WITHDRAWAL,
        "bid_price offer_price exchange_point_name pipeline_name other_pipeline_name design_pressure "
        "meter_capacity daily_scheduled_flow",
    ),
    "storage": (
        "id junction_id well_diameter well_depth well_friction_factor reservoir_p_max base_gas_capacity "
        "total_field_capacity initial_field_capacity_percent reduction_factor_max c_ratio_max status "
        "flow_injection_rate_min flow_injection_rate_max flow_withdrawal_rate_min flow_withdrawal_rate_max",
        "name owner_name storage_type daily_withdrawal_max seasonal_withdrawal_max edi_id",
    ),
}


def main_table(name: str) -> str | None:
    """The table of COLUMNS that `name` is or extends: GasModels merges any `pipe_*` into `pipe`."""
    return next((table for table in COLUMNS if f"{name}_".startswith(f"{table}_")), None)


def _names(table: str, matrix: Matrix) -> list[str]:
    """A table's column names: declared ones, a comment that names all required, or the standard order."""
    required, optional = (columns.split() for columns in COLUMNS[table])
    commented = matrix.heading.lstrip("%").replace(",", " ").split()
    named = commented[:1] == ["id"] and set(required) <= set(commented)
    return declared(matrix) or (commented if named else required + optional)


def _extend(records: list[MatlabRecord], name: str, matrix: Matrix, file: str) -> None:
    """Add the columns of an extension table, which has one row for each row of its main table."""
    names = declared(matrix)
    if names is None:
        remedy = "Put %column_names% and the names on the line above it."
        raise refusal(file, f"the columns of {name} have no names", remedy, row=matrix.line)
    if len(matrix.rows) != len(records):
        message = f"{name} has {len(matrix.rows)} rows, but its main table has {len(records)}"
        raise refusal(file, message, "Give it one row for each.", row=matrix.line)
    for record, (line, cells) in zip(records, matrix.rows, strict=True):
        if len(cells) != len(names):
            message = f"the row has {len(cells)} values for {len(names)} columns"
            raise refusal(file, message, "Give one value for each.", row=line)
        for column, cell in zip(names, cells, strict=True):
            if record.cells.setdefault(column, cell) != cell:
                message = f"{name} gives {cell}, but {record.table} already has {record.cells[column]}"
                raise refusal(file, message, "Keep one of them.", row=line, column=f"{name}.{column}")
        record.lines = {**record.lines, **dict.fromkeys(names, line)}


def records(script: Script, file: str) -> dict[str, list[MatlabRecord]]:
    """Every table of COLUMNS, empty where the file has none."""
    tables: dict[str, list[MatlabRecord]] = {table: [] for table in COLUMNS}
    problems: list[Problem] = []
    for table, rows in tables.items():
        if matrix := script.matrices.get(table):
            rows += named_rows(table, matrix, _names(table, matrix), file, problems)
        for name, extra in script.matrices.items():
            if name != table and main_table(name) == table and (rows or extra.rows):
                _extend(rows, name, extra, file)
    if problems:
        raise CaseError(problems)
    return tables


@dataclass(frozen=True)
class MatgasScale:
    """The size of the file's units of pressure, length and flow, in the units that the fields name."""

    bar: float
    metres: float
    kg_s: float
    nm3_h: float

    @classmethod
    def of(cls, head: MatlabRecord, sound_speed_m_s: float, kg_per_nm3: float) -> "MatgasScale":
        """The conversion factors for a file, from its base values if it is per unit."""
        pascals = metres = kg_s = 1.0
        if head.choice("is_per_unit", default=head.choice("per_unit", default=0)):
            pascals, metres = head.positive("base_pressure"), head.positive("base_length")
            kg_s = head.positive("base_flow", pascals / sound_speed_m_s)
        return cls(pascals / 1e5, metres, kg_s, 3600 * kg_s / kg_per_nm3)

    def flow_range(self, arc: MatlabRecord, *, two_way: bool) -> tuple[float, float]:
        """An arc's flow limits in Nm³/h, with the direction that the file imposes."""
        direction = arc.choice("flow_direction", (-1, 0, 1), 0)
        low, high = arc.number("flow_min", -math.inf), arc.number("flow_max", math.inf)
        low = low if two_way and direction != 1 else max(low, 0.0)
        return low * self.nm3_h, (high if direction != -1 else min(high, 0.0)) * self.nm3_h
