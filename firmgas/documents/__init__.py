"""Results as typed JSON data, and their tables as frames.

A result's record is a TypedDict: mypy checks every key, and at run time it is the very dict that JSON holds.
So a stored result needs no conversion, and keeps any key that this version does not know. `studies`, `states`
and `fits` define the records, `tables` their tables, and `common` the entries that they share. A key is
optional if it does not apply to every study, or if an earlier release did not write it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, is_dataclass
from importlib.metadata import PackageNotFoundError, version
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np

import firmgas
from coupling.estimate import Estimate
from firmgas.documents.caveats import Caveat
from firmgas.documents.common import (
    CaseRecord,
    EstimateRecord,
    Indices,
    OptionsRecord,
    Provenance,
    Row,
    StandardRecord,
)

if TYPE_CHECKING:
    import pandas as pd

    from cases.case import Case
    from coupling.methods import Method
    from firmgas.runtime.options import StudySettings

FORMAT = 1
_ESTIMATE_KEYS = {"value", "std_error", "low", "high"}


def plain(value: Any) -> Any:
    """A fresh copy in JSON's types. A number that is not finite becomes None."""
    if type(value) is float:  # most values are of these types, and the tests below are slow
        return value if isfinite(value) else None
    if type(value) in (int, str):
        return value
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Caveat):
        return str(value)
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not isfinite(value) else value


def estimate_record(estimate: Estimate) -> EstimateRecord:
    """An estimate as a result stores it. `Estimate(**record)` is the inverse."""
    return {
        "value": estimate.value,
        "std_error": estimate.std_error,
        "low": estimate.low,
        "high": estimate.high,
    }


def index_records(indices: Mapping[str, Estimate]) -> Indices:
    """Indices by name, as a result stores them."""
    return {name: estimate_record(estimate) for name, estimate in indices.items()}


def standards_of(document: Mapping[str, Any], key: str = "standard") -> list[StandardRecord]:
    """The list of a result's targets with their verdicts, or of those of a plan's base case.

    Earlier releases stored a single target, which is returned as a list of one.
    """
    return document.get(f"{key}s") or ([document[key]] if key in document else [])


def frame_of(rows: Iterable[Mapping[str, Any]]) -> "pd.DataFrame":
    """A result's rows as a frame. An estimate X becomes the columns X, X_std_error, X_low and X_high."""
    import pandas as pd

    def cells(row: Mapping[str, Any]) -> Row:
        flat: Row = {}
        for name, value in row.items():
            if isinstance(value, dict) and value.keys() == _ESTIMATE_KEYS:
                flat |= {name if part == "value" else f"{name}_{part}": cell for part, cell in value.items()}
            elif name != "binding_limits":  # the same limits have a column in words
                flat[name] = " + ".join(map(str, value)) if isinstance(value, list) else value
        return flat

    return pd.DataFrame([cells(row) for row in rows])


def rows_of(frame: "pd.DataFrame") -> list[Row]:
    """The inverse of `frame_of`."""
    rows = plain(frame.to_dict("records"))
    for name in [name for name in frame.columns if f"{name}_std_error" in frame.columns]:
        for row in rows:
            row[name] = {"value": row[name]} | {
                part: row.pop(f"{name}_{part}") for part in _ESTIMATE_KEYS - {"value"}
            }
    return rows


def versions() -> dict[str, str]:
    """The versions of firmgas and of the installed numerical libraries, recorded for reproducibility."""
    found = {"firmgas": firmgas.__version__}
    for package in ("highspy", "pyscipopt", "pyomo", "cyipopt", "numpy"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found


def about_case(case: "Case") -> CaseRecord:
    """What a result records of its case. The heating value lets it show gas as energy."""
    record: CaseRecord = {
        "name": case.name,
        "hash": case.fingerprint,
        "source": case.source,
        "assumptions": list(case.assumptions),
        "heating_value_kwh_per_nm3": case.gas["heating_value_kwh_per_nm3"],
    }
    if currency := case.market["currency"]:
        record["currency"] = currency
    return record


def provenance(case: "Case", method: "Method", settings: "StudySettings") -> Provenance:
    """What a stored result records of how it was made: enough to run it again."""
    studied = settings.loaded(case) if settings.choice else case
    options: OptionsRecord = {
        "solver": settings.solver,
        "effort": settings.effort,
        "load_mw": settings.load_mw,
        "no_gas": settings.no_gas,
        "copper_plate": settings.copper_plate,
        "coupling": settings.coupling_of(studied),
    }
    if settings.extend:
        options["extend"] = getattr(settings.extend, "__name__", "a function")
    if settings.linepack or studied.gas["linepack"]:
        options["linepack"] = settings.linepack is not False
    record: Provenance = {
        "case": about_case(case),
        "method": {"name": method.name} | asdict(method),
        "seed": method.seed,
        "options": options,
        "versions": versions(),
    }
    if settings.choice:
        record["scenario"] = plain(settings.choice.record(case))
    return record
