"""pandapower's transformers as reactances, ratios and shifts, by the electric model of its manual."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass

from cases.importers.draft import Row
from cases.importers.sources import SIZE, Entry, flags, numbers, texts

WINDINGS = ("hv", "mv", "lv")
Steps = Mapping[tuple[float, float], Entry]  # the rows of the characteristic table, by its id and a position
_CHANGERS = ("tap", "tap2")
_COMMON = (
    *numbers("pfe_kw i0_percent", 0.0),
    *numbers("max_loading_percent", 100.0),
    *numbers("id_characteristic_table", math.nan),
    *flags("tap_dependency_table", False),
    *(
        rule
        for tap in _CHANGERS
        for rule in (
            *texts(f"{tap}_side {tap}_changer_type", ""),
            *numbers(f"{tap}_pos {tap}_neutral", math.nan),
            *numbers(f"{tap}_step_percent {tap}_step_degree", 0.0),
            *texts(f"{tap}_phase_shifter", ""),  # before version 3
        )
    ),
)
_VK = " ".join(f"vk_{side}_percent vkr_{side}_percent" for side in WINDINGS)
TWO_WINDINGS = (
    *_COMMON,
    *numbers("sn_mva vn_hv_kv vn_lv_kv", within=SIZE),
    *numbers("vk_percent"),
    *numbers("vkr_percent shift_degree", 0.0),
    *numbers("parallel df", 1.0, SIZE),
    *numbers("leakage_resistance_ratio_hv leakage_reactance_ratio_hv", 0.5),
)
THREE_WINDINGS = (
    *_COMMON,
    *numbers(" ".join(f"sn_{side}_mva vn_{side}_kv" for side in WINDINGS), within=SIZE),
    *numbers(_VK),
    *numbers("shift_mv_degree shift_lv_degree", 0.0),
    *flags("tap_at_star_point", False),
    *texts("loss_side", "hv"),
)
CHARACTERISTICS = (
    *numbers("id_characteristic step"),
    *numbers("voltage_ratio", 1.0, SIZE),
    *numbers("angle_deg", 0.0),
    *numbers(f"vk_percent vkr_percent {_VK}", math.nan),
)


@dataclass(frozen=True)
class Leg:
    """A two-winding transformer, or one leg of a three-winding one.

    Impedances are per unit of `sn_mva`, and a tapped voltage carries its angle.
    """

    sn_mva: float
    series_pu: complex
    shunt_pu: complex
    hv_kv: complex
    lv_kv: complex
    shift_deg: float
    first_pu: complex | None = None  # the part before the magnetising branch, if not half

    def cells(self, base_mva: float, hv_bus_kv: float, lv_bus_kv: float) -> Row:
        """The line's reactance, tap ratio and phase shift, per unit of the system's base values."""
        scale = base_mva / self.sn_mva * (abs(self.lv_kv) / lv_bus_kv) ** 2
        first_pu = self.series_pu / 2 if self.first_pu is None else self.first_pu
        # The magnetising branch makes a T, and this is the series branch of its equivalent π.
        series_pu = self.series_pu + first_pu * (self.series_pu - first_pu) * self.shunt_pu
        ratio = self.hv_kv / self.lv_kv
        return {
            "reactance_pu": scale * series_pu.imag,
            "tap_ratio": abs(ratio) * lv_bus_kv / hv_bus_kv,
            "shift_deg": self.shift_deg + math.degrees(cmath.phase(ratio)),
        }


def _step(row: Entry, steps: Steps) -> Entry | None:
    if not row["tap_dependency_table"]:
        return None
    if found := steps.get((row["id_characteristic_table"], row["tap_pos"])):
        return found
    raise row.fault("tap_pos", "trafo_characteristic_table has no row for this position", "Add it there.")


def _tap(row: Entry, tap: str, step: Entry | None) -> complex:
    """What a changer multiplies its winding's voltage by."""
    if step and tap == _CHANGERS[0]:
        return cmath.rect(step["voltage_ratio"], math.radians(step["angle_deg"]))
    older = {"true": "Ideal", "false": "Ratio"}.get(row[f"{tap}_phase_shifter"].lower())
    kind, moved = row[f"{tap}_changer_type"] or older, row[f"{tap}_pos"] - row[f"{tap}_neutral"]
    if kind not in ("Ideal", "Ratio", "Symmetrical") or math.isnan(moved):
        return 1
    share, angle_rad = moved * row[f"{tap}_step_percent"] / 100, math.radians(row[f"{tap}_step_degree"])
    if not abs(share) < 1:
        raise row.fault(
            f"{tap}_pos", "it moves the voltage by 100% or more", "Check the position and the step."
        )
    if kind != "Ideal":
        return 1 + cmath.rect(share, angle_rad)
    return cmath.rect(1, moved * angle_rad or 2 * math.asin(share / 2))


def _tapped(row: Entry, side: str, step: Entry | None) -> complex:
    return math.prod((_tap(row, tap, step) for tap in _CHANGERS if row[f"{tap}_side"] == side), start=1 + 0j)


def _series_pu(row: Entry, step: Entry | None, side: str = "") -> complex:
    names = (f"vk{side}_percent", f"vkr{side}_percent")
    whole, real = (step.first(name, otherwise=row[name]) if step else row[name] for name in names)
    if abs(real) > abs(whole):
        raise row.fault(names[1], f"it is above {names[0]}", "The real part cannot exceed the whole.")
    return complex(real, math.copysign(math.sqrt(whole**2 - real**2), whole)) / 100


def _shunt_pu(row: Entry, sn_mva: float) -> complex:
    real = row["pfe_kw"] / 1000 / sn_mva
    return complex(real, -math.sqrt(max((row["i0_percent"] / 100) ** 2 - real**2, 0)))


def two_windings(row: Entry, steps: Steps) -> Leg:
    """A two-winding transformer's model at its tap position, with its parallel units as one."""
    step = _step(row, steps)
    series = _series_pu(row, step)
    return Leg(
        row["sn_mva"] * row["parallel"],
        series,
        _shunt_pu(row, row["sn_mva"]),
        row["vn_hv_kv"] * _tapped(row, "hv", step),
        row["vn_lv_kv"] * _tapped(row, "lv", step),
        row["shift_degree"],
        complex(
            series.real * row["leakage_resistance_ratio_hv"], series.imag * row["leakage_reactance_ratio_hv"]
        ),
    )


def three_windings(row: Entry, steps: Steps) -> dict[str, Leg]:
    """A three-winding transformer as a star of legs, whose centre is at the rated high voltage.

    Only the first leg runs towards the centre.
    """
    step, sizes = _step(row, steps), [row[f"sn_{side}_mva"] for side in WINDINGS]
    # Each short-circuit voltage is that from a winding to the next, on the smaller of their ratings.
    pairs = [
        _series_pu(row, step, f"_{side}") / min(sizes[n], sizes[(n + 1) % 3])
        for n, side in enumerate(WINDINGS)
    ]
    legs = {}
    for n, side in enumerate(WINDINGS):
        outer_kv, centre_kv, tap = row[f"vn_{side}_kv"], row["vn_hv_kv"], _tapped(row, side, step)
        outer_kv, centre_kv = (
            (outer_kv, centre_kv / tap) if row["tap_at_star_point"] else (outer_kv * tap, centre_kv)
        )
        legs[side] = Leg(
            sizes[n],
            sizes[n] * (sum(pairs) / 2 - pairs[(n + 1) % 3]),
            _shunt_pu(row, sizes[n]) if row["loss_side"].lower() == side else 0,
            *((outer_kv, centre_kv) if side == "hv" else (centre_kv, outer_kv)),
            0.0 if side == "hv" else row[f"shift_{side}_degree"],
        )
    return legs
