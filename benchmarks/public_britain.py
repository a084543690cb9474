"""The Britain of the guide beside the reference case, with their differences taken away one at a time."""

import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import Any

import pandas as pd
from common import REFERENCE, ROOT, reference

sys.path.insert(0, str(ROOT))

import firmgas
from docs.tools.examples import COUNTRY_PAGE, copy_public_data

WINTERS = int(sys.argv[1]) if sys.argv[1:] else 400


def with_fleet(case: firmgas.Case, other: firmgas.Case) -> firmgas.Case:
    """The case with the other's plants that burn no gas, and its pumped storage. The wind stays."""
    own, theirs = case.generators, other.generators
    kept = own[own["gas_node"].notna() | own["profile"].notna()]
    added = theirs[theirs["gas_node"].isna() & theirs["profile"].isna()]
    return case.replace(
        generators=pd.DataFrame([*kept.to_dict("records"), *added.to_dict("records")]),
        batteries=other.batteries,
    )


def with_plant_outages(case: firmgas.Case, other: firmgas.Case) -> firmgas.Case:
    """The case with the other's mean availability of gas-fired plants."""
    own, theirs = case.generators, other.generators.dropna(subset="gas_node")
    size_mw = theirs["count"] * theirs["capacity_mw"]
    own.loc[own["gas_node"].notna(), "availability"] = (
        theirs["availability"] * size_mw
    ).sum() / size_mw.sum()
    return case.replace(generators=own)


def placed(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of the reference case at the guide's nodes. Both number them as SciGRID_gas does."""
    return [row | {"node": f"INET_N_{row['node'][1:]}"} for row in table.to_dict("records")]


def variants(names: dict[str, Any]) -> Iterator[tuple[str, firmgas.Case]]:
    case, other = names["britain"].case, firmgas.load_case(reference("cases/britain"))
    yield "the guide's case", case
    yield "+ the reference's plants that burn no gas", (case := with_fleet(case, other))
    yield "+ its availability of gas-fired plants", (case := with_plant_outages(case, other))
    ireland = placed(other.gas_demands.query("id == 'Ireland'"))
    yield (
        "+ its supplies, and exports to Ireland",
        case.replace(supplies=placed(other.supplies)).add("gas_demands", ireland),
    )
    yield "the reference case", other


def main() -> None:
    build = re.findall(r"```python\n(.*?)```", COUNTRY_PAGE.read_text("utf-8"), re.DOTALL)[0]
    names: dict[str, Any] = {}
    reference("data/britain")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        copy_public_data(REFERENCE, Path(folder))
        exec(build, names)
    print(f"{WINTERS} winters | LOLE, h | EENS, MWh | with unlimited fuel | unserved gas, Nm³/h")
    for label, case in variants(names):
        found = firmgas.assess(case, firmgas.Sequential(years=WINTERS, seed=1, estimator="plain"), workers=1)
        figures = (found.lole_h, found.eens_mwh, found.unlimited_fuel.eens_mwh, found.unserved_gas_nm3_h)
        print(
            label, *(f"{each.value:,.2f} ± {each.std_error:,.2f}" for each in figures), sep=" | ", flush=True
        )


if __name__ == "__main__":
    main()
