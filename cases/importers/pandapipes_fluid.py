"""The gas of a pandapipes net, from the properties that the net carries with it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cases.errors import refusal
from cases.importers.draft import Draft
from cases.importers.matgas import HEATING_VALUE_KWH_PER_NM3
from cases.importers.pandapower_tables import Net, opened
from gasnet.data import physics


def _parts(value: Any, label: str) -> Mapping[str, Any]:
    """The attributes of an object, or of its serialised form."""
    return opened(value, label) if isinstance(value, dict) else vars(value)


def _numbers(value: Any, label: str) -> Any:
    value = opened(value, label)
    return [float(opened(each, label)) for each in value] if isinstance(value, list) else value


def _property(found: Any, at: float, label: str) -> float:
    """Evaluate a fluid property, which may be a constant, a line or a table of points."""
    parts = _parts(found, label)
    parts = _parts(parts["prop_getter"], label) if hasattr(parts.get("prop_getter"), "x") else parts
    if "value" in parts:
        return float(_numbers(parts["value"], label))
    if "slope" in parts:
        return float(_numbers(parts["offset"], label)) + at * float(_numbers(parts["slope"], label))
    return float(np.interp(at, _numbers(parts["x"], label), _numbers(parts["y"], label)))


def set_gas(draft: Draft, net: Net, temperature_k: float, pressure_bar: float) -> float:
    """Set the draft's gas properties from the net's fluid. Returns the normal density in kg/Nm³."""
    label, remedy = net.label, "Give it a gas from pandapipes' library, as with create_fluid_from_lib."
    try:
        fluid = _parts(net.values["fluid"], label)
        known = fluid["all_properties"]
        density = _property(known["density"], physics.NORMAL_TEMPERATURE_K, label) if fluid["is_gas"] else 0.0
        z = _property(known["compressibility"], pressure_bar, label)
        kwh_per_kg = _property(known["lhv"], temperature_k, label) if "lhv" in known else 0.0
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise refusal(
            label, "its density or compressibility cannot be read", remedy, column="fluid"
        ) from None
    if not density > 0:
        raise refusal(label, "the net does not carry a gas", remedy, column="fluid")
    if kwh_per_kg:
        draft.note("The heating value is the fluid's lower one")
    else:
        draft.warn(f"The fluid has no heating value, so {HEATING_VALUE_KWH_PER_NM3} kWh/Nm³ is assumed")
    draft.note(
        f"Compressibility is a constant {z:.4f}: the fluid's at {pressure_bar:.1f} bar, the mean pn_bar"
    )
    draft.gas = {
        "heating_value_kwh_per_nm3": kwh_per_kg * density or HEATING_VALUE_KWH_PER_NM3,
        "temperature_k": temperature_k,
        "compressibility": z,
        "relative_density": density / physics.Gas(temperature_k, 1.0, 1.0).normal_density_kg_per_nm3,
        "objective": "generation",
    }
    return density
