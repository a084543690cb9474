"""Milford Haven lost for two weeks of Britain's 2018 cold spell: day by day, and the cheapest of three fixes.

Usage: python benchmarks/britain_stress.py [WINTERS [FOLDER]]. A new FOLDER keeps the case and the reports.
The reference case has no candidates, so the plan runs on a copy whose fixes and costs are assumed.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

from common import command, reference

import firmgas

WINTERS = int(sys.argv[1]) if sys.argv[1:] else 250
OUTAGE = "Milford_Haven@2018-02-24+14d"
# Assumed. Britain's own standard of 3 hours is so near the LOLE without any fix that no sample would decide.
TARGET = "lole_h=2"
LOW_STOCK_WINTERS = 10  # with low stocks, many hours of every winter need the optimiser
LOW_STOCKS = {"fuel_stock_share": 0.1}
NO_REFILL = {"supplies.max_injection_nm3_h": 0}


def with_fixes(case: firmgas.Case) -> firmgas.Case:
    """The case with the scenarios, and with three assumed fixes."""
    case = case.with_scenario("milford", down=OUTAGE)
    case = case.with_scenario("milford_low_stocks", down=OUTAGE, changes=LOW_STOCKS)
    case = case.with_scenario("milford_no_refill", down=OUTAGE, changes=LOW_STOCKS | NO_REFILL)
    return case.add(
        generators={"id": "Oil_peakers", "count": 10, "capacity_mw": 200, "availability": 0.93, "mttr_h": 50}
        | {"candidate": True, "annual_cost": 120e6},
        supplies={"id": "Wales_LNG_tank", "node": "N965", "kind": "lng", "max_flow_nm3_h": 500_000}
        | {"inventory_nm3": 80e6, "candidate": True, "annual_cost": 40e6},
        projects={"id": "Pembroke_oil", "annual_cost": 15e6, "description": "Oil for five days at Pembroke"},
        project_changes={"project": "Pembroke_oil", "path": "generators.G_Pembroke.backup_fuel_mwh"}
        | {"value": 5 * 24 * 2199},
        assumptions="The three fixes and their costs are assumed.",
    )


def figures(indices: dict[str, Any], *keys: str) -> str:
    return "; ".join(f"{key} {firmgas.Estimate(**indices[key])}" for key in keys)


def study(folder: Path, name: str, *words: object, winters: int = WINTERS) -> dict[str, Any]:
    done = command(name, *words, "--years", winters, "--seed", 1, "--out", folder / name)
    print("\nfirmgas", name, *words[1:], f"({winters} winters, {done.cpu_s:.0f} s of CPU)", flush=True)
    return done.document


def main(folder: Path) -> None:
    britain = reference("cases/britain")
    copy = with_fixes(firmgas.load_case(britain)).save(folder / "case")

    found = study(folder, "run", britain, "--down", OUTAGE)
    print(figures(found["indices"], "lole_h", "eens_mwh", "unserved_gas_nm3"))
    for day in found["tables"]["by_day"]:
        if day["eens_mwh"] >= 1 or day["unserved_gas_nm3"] >= 1:
            print(f"  {day['date']}: {day['eens_mwh']:,.0f} MWh, {day['unserved_gas_nm3']:,.0f} Nm³")

    found = study(folder, "plan", copy, "--scenario", "milford", "--target", TARGET)
    print({key: found[key] for key in ("built", "annual_cost", "feasible", "proven")})
    for row in found["candidates"]:
        print(f"  {row['id']}, {row['annual_cost']:,.0f}: {figures(row, 'lole_h')}, {row['verdict']}")

    found = study(folder, "stress", copy, "--weather-year", 2018, winters=LOW_STOCK_WINTERS)
    print("base:", figures(found["base"], "lole_h", "eens_mwh"))
    for row in found["scenarios"]:
        print(f"{row['id']} adds:", figures(row["difference"], "lole_h", "eens_mwh", "unserved_gas_nm3"))
        for store in row["tables"]["stores"]:
            if store["unit"] == "nm3" and store["run_out_probability"] >= 0.5:
                print(f"  {store['store']} runs out on {store['median_date']}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[2] if sys.argv[2:] else scratch).resolve())
