"""The summaries of single states of the gas network and the grid."""

from cases.showing.summary import Summary
from firmgas.documents import Document
from firmgas.views.report.words import cell, counted, joined, number
from firmgas.views.summaries.studies import listing

_NOISE = 1e-6  # MW or Nm³/h


def _title(kind: str, document: Document) -> str:
    return f"{kind}: " + (f"{joined(document['down'])} down" if document["down"] else "everything working")


def gas_summary(document: Document) -> Summary:
    """The summary of a gas state: plant output, shed demand, and what limits each."""
    title, plants = _title("Gas state", document), document["plants"]
    if document["gas_fired_mw"] is None:
        return Summary(title, lead="No dispatch was found.")
    available_mw, unserved = sum(row["available_mw"] for row in plants), document["unserved_gas_nm3_h"]
    lead = f"Plants give {number(document['gas_fired_mw'])} of {number(available_mw)} MW. " * bool(plants)
    lead += (
        f"{number(unserved)} Nm³/h of gas demand is shed." if unserved > _NOISE else "No gas demand is shed."
    )
    scope = ["Proven optimal" if document["proven"] else "Not proven optimal"]
    scope += ["Minimum pressures only at deliveries"] * (document["minimum_pressure"] == "delivery")
    plants = sorted(plants, key=lambda row: row["output_mw"] - row["available_mw"])
    shed = [row for row in document["demands"] if row["unserved_nm3_h"] > _NOISE]
    shed.sort(key=lambda row: -row["unserved_nm3_h"])
    why = {"limited_by": "limited by"}
    output = {"id": "plant", "node": "node", "output_mw": "MW", "available_mw": "available MW"}
    served = {
        "id": "demand",
        "node": "node",
        "unserved_nm3_h": "shed, Nm³/h",
        "served_nm3_h": "served, Nm³/h",
    }
    listings = [
        listing("", plants, output | why, '.table("plants")'),
        listing("", shed, served | why, '.table("demands")'),
    ]
    hint = '.table("explanations") says why. ' * bool(document["explanations"])
    return Summary(title, scope, lead, (), listings, f"{hint}More: .table_names.")


def grid_summary(document: Document) -> Summary:
    """The summary of a grid state: the buses that shed load, and the lines at their limits."""
    buses = document["buses"]
    shed = sorted((row for row in buses if row["shed_mw"] > _NOISE), key=lambda row: -row["shed_mw"])
    load_mw = number(sum(row["load_mw"] for row in buses))
    lead = f"{cell(document['shed_mw'])} of {load_mw} MW is shed." if shed else f"All {load_mw} MW is served."
    if stopped := document["stopped_compressors"]:
        lead += f" Stopped for want of power: {joined(stopped)}."
    islands = len({row["island"] for row in buses})
    scope = [f"Hour {document['hour']:,}", *[counted(islands, "island")] * (islands > 1)]
    full = [row for row in document["lines"] if row["at_limit"]]
    flows = {"id": "line at its limit", "from_bus": "from", "to_bus": "to", "flow_mw": "MW"}
    listings = [
        listing("", shed, {"id": "bus", "shed_mw": "shed, MW", "load_mw": "load, MW"}, '.table("buses")'),
        listing("", full, flows, '.table("lines")'),
    ]
    return Summary(_title("Grid state", document), scope, lead, (), listings, "More: .table_names.")
