"""A short table of gas-fired plants, attached to an imported network."""

from typing import Any

import numpy as np

from cases.format.schema import TABLES
from cases.format.spec import NOT_NEGATIVE, POSITIVE, Field, Range, TableSpec
from cases.importers.draft import Draft
from cases.importers.sources import own_grid
from cases.reading.table import typed_table

ASSUMED_EFFICIENCY = 0.55
_AS_GENERATORS = ("id", "count", "availability", "mttf_h", "mttr_h")
PLANTS = TableSpec(
    "plants",
    "",
    (
        *(TABLES["generators"].columns[name] for name in _AS_GENERATORS),
        Field("gas_node", "", type="text", required=True),
        Field("capacity_mw", "", "MW", POSITIVE, required=True),
        Field("efficiency", "", "", Range(0, 1, low_excluded=True)),
        Field("min_output_mw", "", "MW", NOT_NEGATIVE, default=0.0),
    ),
)


def attach_plants(draft: Draft, plants: Any) -> None:
    """Add a generator and a curve of constant efficiency for each row of a CSV file or a frame."""
    grid = own_grid(plants, "plants", PLANTS.columns)
    table, problems = typed_table(grid, PLANTS)
    too_high = table["min_output_mw"] > table["capacity_mw"]
    problems += table.flag(too_high, "min_output_mw", "it is above capacity_mw", "Give both per unit.")
    draft.problems += [problem for problem in problems if problem.severity == "error"]
    draft.stop_on_problems()
    for warning in grid.problems:
        draft.note(f"In the plants table, {warning.message}")
    if unused := [name for name in table.columns if name not in PLANTS.columns]:
        draft.note("Columns of the plants table were not used", *unused)
    for plant in map(table.row, np.flatnonzero(table.lacks("efficiency")).tolist()):
        sentence = f"Plants without an efficiency were given {ASSUMED_EFFICIENCY}"
        draft.warn(sentence, plant["id"], plant["count"] * plant["capacity_mw"])
    efficiency = np.nan_to_num(table["efficiency"], nan=ASSUMED_EFFICIENCY)
    for position, line in enumerate(table.rows):
        plant = table.row(position)
        # A repeated id is reported once, for the generator, and not again for its curve.
        is_new = plant["id"] not in table.keys[:position]
        with draft.reading(table.file, line):
            cells = {name: plant[name] for name in (*_AS_GENERATORS, "gas_node", "capacity_mw")}
            curve = plant["id"] if is_new else f"{plant['id']} {line}"
            draft.add("generators", **cells, efficiency_curve=curve)
            for output in sorted({plant["min_output_mw"], plant["capacity_mw"]}):
                draft.add("efficiency_curves", curve=curve, output_mw=output, efficiency=efficiency[position])
    fuel_mw = (table["count"] * table["capacity_mw"] / efficiency).sum()
    fuel_nm3_h = 1000 * fuel_mw / draft.gas["heating_value_kwh_per_nm3"]
    for row in draft.boundless:
        row["max_flow_nm3_h"] += float(np.ceil(fuel_nm3_h))
    spare_nm3_h = sum(row["max_flow_nm3_h"] for row in draft.tables["supplies"])
    spare_nm3_h -= sum(row["flow_nm3_h"] for row in draft.tables["gas_demands"])
    if fuel_nm3_h > spare_nm3_h:
        draft.warn_of_gas(
            f"At full output the plants burn {fuel_nm3_h:,.0f} Nm³/h, but the supplies exceed the gas "
            f"demands by only {max(spare_nm3_h, 0):,.0f}: raise the supplies or lower the demands",
            "",
            fuel_nm3_h - max(spare_nm3_h, 0),
        )
    draft.note("There is no electric load: add a loads table before an adequacy study")
