"""Other units, chosen by the name of a column or key: `diameter_in` stands for `diameter_mm`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from fractions import Fraction
from typing import Any

from cases.errors import listed, nearest, quoted, suggest
from cases.format.spec import ANY, FRACTION, Field
from cases.reading.cells import BadCell, Notation, parse
from gasnet.data.network import Floats

_INCH_M, _POUND_KG, _GRAVITY_M_S2 = Fraction("0.0254"), Fraction("0.45359237"), Fraction("9.80665")
_FOOT_M = 12 * _INCH_M
_MILE_KM = 5280 * _FOOT_M / 1000
_PSI_BAR = _POUND_KG * _GRAVITY_M_S2 / _INCH_M**2 / 100_000
_ATMOSPHERE_BAR, _NORMAL_K = Fraction("1.01325"), Fraction("273.15")
_RANKINE_K = Fraction(5, 9)
_ZERO_F_K = Fraction("459.67") * _RANKINE_K
# Volumes of ideal gas at 1.01325 bar: a standard cubic foot at 60 °F, a standard cubic metre at 15 °C.
_SCF_NM3 = _FOOT_M**3 * _NORMAL_K / (_ZERO_F_K + 60 * _RANKINE_K)
_SM3_NM3 = _NORMAL_K / (_NORMAL_K + 15)
_AIR_KG_PER_NM3 = _ATMOSPHERE_BAR * 100_000 / (_NORMAL_K * Fraction("287.05"))
_BTU_KWH = Fraction("1055.05585262") / 3_600_000  # International Table
_YEAR_H = 8760
_MILLION = Fraction(10**6)
_LARGEST = Fraction(1e300)
DENSITY, HEATING_VALUE = "relative_density", "heating_value_kwh_per_nm3"
_NEEDS = {
    DENSITY: "a flow in kg/s needs the density of the gas",
    HEATING_VALUE: "gas in a unit of energy needs its heating value",
}
Gas = Mapping[str, Any]  # a case's section [gas]


@dataclass(frozen=True)
class Unit:
    """The format's value is `factor` × the cell + `offset`, or `factor` ÷ the cell if `inverse`."""

    factor: Fraction | int
    offset: Fraction | int = 0
    inverse: bool = False
    per: str = ""  # the key of [gas] by which it is divided as well
    caution: str = ""


def _named(units: Mapping[str, Unit]) -> dict[str, Unit]:
    """The units by each of their names, also without `per`, which a heading with a slash lacks."""
    named = {name: unit for names, unit in units.items() for name in names.split()}
    return named | {name.replace("_per_", "_"): unit for name, unit in named.items()}


# Amounts of gas. In the oil and gas trade M is a thousand cubic feet, but a million cubic metres.
_AMOUNTS = {
    "nm3": Unit(1),
    "mm3 mnm3": Unit(_MILLION),
    "sm3 scm": Unit(_SM3_NM3),
    "msm3 mscm mmscm": Unit(_MILLION * _SM3_NM3),
    "gsm3 bscm": Unit(1000 * _MILLION * _SM3_NM3),
    "scf": Unit(_SCF_NM3),
    "mscf mcf": Unit(1000 * _SCF_NM3),
    "mmscf mmcf": Unit(_MILLION * _SCF_NM3),
    "bscf bcf": Unit(1000 * _MILLION * _SCF_NM3),
    "kwh": Unit(1, per=HEATING_VALUE),
    "mwh": Unit(1000, per=HEATING_VALUE),
    "gwh": Unit(_MILLION, per=HEATING_VALUE),
    "twh": Unit(1000 * _MILLION, per=HEATING_VALUE),
    "gj": Unit(1000 / Fraction("3.6"), per=HEATING_VALUE),
    "tj": Unit(_MILLION / Fraction("3.6"), per=HEATING_VALUE),
    "therms therm": Unit(100_000 * _BTU_KWH, per=HEATING_VALUE),
    "mmbtu dth": Unit(_MILLION * _BTU_KWH, per=HEATING_VALUE),
}


def _flows() -> dict[str, Unit]:
    """Each amount by the day and by the hour, and the usual short forms."""
    flows = {
        f"{name}_per_{period}": replace(unit, factor=Fraction(unit.factor, hours))
        for periods, hours in (("day d", 24), ("h hour", 1))
        for names, unit in _AMOUNTS.items()
        for name in names.split()
        for period in periods.split()
    }
    daily = {
        f"{name}d": flows[f"{name}_per_day"] for name in ("mmscf", "mmcf", "mscf", "mcf", "bcf", "mmscm")
    }
    power = {name: flows[f"{name}h_per_h"] for name in ("kw", "mw", "gw")}
    return daily | power | flows | {"kg_per_s": Unit(3600 / _AIR_KG_PER_NM3, per=DENSITY)}


# By the unit that a field declares: how its name ends, and the other endings that it may have.
SUFFIXES = {
    "mm": ("mm", _named({"in inch inches": Unit(1000 * _INCH_M), "cm": Unit(10), "m": Unit(1000)})),
    "km": ("km", _named({"mi mile miles": Unit(_MILE_KM), "m": Unit(Fraction(1, 1000))})),
    "m": ("m", _named({"ft feet": Unit(_FOOT_M)})),
    "bar": (
        "bar",
        _named(
            {
                "bara bar_a": Unit(1),
                "barg bar_g": Unit(1, _ATMOSPHERE_BAR),
                "psia": Unit(_PSI_BAR),
                "psig psi_g": Unit(_PSI_BAR, _ATMOSPHERE_BAR),
                "psi": Unit(_PSI_BAR, caution="End its name in psia to confirm it, or in psig for gauge."),
                "kpa": Unit(Fraction(1, 100)),
                "mpa": Unit(10),
            }
        ),
    ),
    "Nm³/h": ("nm3_h", _named(_flows())),
    "Nm³": ("nm3", _named(_AMOUNTS)),
    "m/s": (
        "m_s",
        _named({"km_per_h": Unit(Fraction(1000, 3600)), "mph": Unit(1000 * _MILE_KM / 3600)}),
    ),
    "m³/s": ("m3_s", _named({"l_per_s": Unit(Fraction(1, 1000)), "cfs ft3_per_s": Unit(_FOOT_M**3)})),
    "MW": ("mw", _named({"kw": Unit(Fraction(1, 1000)), "gw": Unit(1000)})),
    "MWh": ("mwh", _named({"kwh": Unit(Fraction(1, 1000)), "gwh": Unit(1000)})),
    "h": ("h", _named({"hours": Unit(1), "days": Unit(24), "years": Unit(_YEAR_H)})),
    "K": ("k", _named({"c": Unit(1, _NORMAL_K), "f": Unit(_RANKINE_K, _ZERO_F_K)})),
    "°C": ("c", _named({"f": Unit(_RANKINE_K, _ZERO_F_K - _NORMAL_K), "k": Unit(1, -_NORMAL_K)})),
    "money/MWh": (
        "per_mwh",
        _named(
            {
                "per_mmbtu per_dth": Unit(1 / (1000 * _BTU_KWH)),
                "per_therm": Unit(1 / (100 * _BTU_KWH)),
                "per_gj": Unit(Fraction("3.6")),
            }
        ),
    ),
    "kWh/Nm³": (
        "kwh_per_nm3",
        _named(
            {
                "mj_per_nm3": Unit(1 / Fraction("3.6")),
                "btu_per_scf": Unit(_BTU_KWH / _SCF_NM3),
                "kwh_per_sm3": Unit(1 / _SM3_NM3),
                "mj_per_sm3": Unit(1 / (Fraction("3.6") * _SM3_NM3)),
            }
        ),
    ),
    "1/(km·year)": (
        "per_km_year",
        _named({"per_mile_year": Unit(1 / _MILE_KM), "per_1000_km_year": Unit(Fraction(1, 1000))}),
    ),
}
# Other quantities that fix a field's value.
QUANTITIES = {
    "availability": _named({"forced_outage_rate unavailability": Unit(-1, 1)}),
    "mttf_h": _named({"failures_per_year failure_rate_per_year": Unit(_YEAR_H, inverse=True)}),
    "efficiency": _named(
        {
            "heat_rate_btu_per_kwh": Unit(1 / _BTU_KWH, inverse=True),
            "heat_rate_mmbtu_per_mwh": Unit(1 / (1000 * _BTU_KWH), inverse=True),
            "heat_rate_kj_per_kwh": Unit(3600, inverse=True),
        }
    ),
}


@dataclass(frozen=True)
class Conversion:
    """How a column in another unit fills a field."""

    target: Field
    unit: Unit
    spelling: str = ""  # of the unit, which a cell may repeat

    def check(self, gas: Gas | None) -> None:
        """Raise BadCell if the conversion needs a property of the gas that the case does not give."""
        if self.unit.per and not (gas or {}).get(self.unit.per):
            remedy = f"Set {self.unit.per} under [gas] in a case's files, or give it in {self.target.unit}."
            raise BadCell(_NEEDS[self.unit.per], remedy)

    def value(self, cell: object, notation: Notation, gas: Gas | None) -> float:
        """A cell's value converted to the field's own unit. Raises BadCell.

        Exact fractions, rounded once, make 48 inches the very same float as 1219.2 mm.
        """
        self.check(gas)
        unit, name = self.unit, self.target.name
        is_share = self.target.range.high == 1 and not unit.inverse
        given = parse(
            cell, replace(self.target, range=FRACTION if is_share else ANY, unit=self.spelling), notation
        )
        if unit.inverse and not given:
            remedy = "For a part that never fails, leave its outage data empty." if name == "mttf_h" else ""
            raise BadCell(f"0 gives no finite {name}", remedy or "Give a value above 0.")
        exact = Fraction(repr(given))
        exact = unit.factor / exact if unit.inverse else unit.factor * exact + unit.offset
        if unit.per and gas:
            exact /= Fraction(repr(float(gas[unit.per])))
        try:
            return float(parse(float(max(-_LARGEST, min(exact, _LARGEST))), self.target))
        except BadCell as fault:
            remedy = f"Check its unit: {name} must be {str(self.target.range) or 'finite'}."
            raise BadCell(f"{given:g} gives {name}, where {fault.message}", remedy) from None

    def scaled(self, values: Floats, factor: float) -> Floats:
        """The field's values after multiplying them by a factor that applies in the other unit."""
        if self.unit.inverse and not factor:
            raise BadCell(f"0 gives no finite {self.target.name}", "Give a factor above 0.")
        offset = float(self.unit.offset)
        return values / factor if self.unit.inverse else offset + (values - offset) * factor


def other_names(fields: Mapping[str, Field]) -> dict[str, Conversion]:
    """Every name under which these fields may be given in another unit."""
    # A compressor or a battery has an efficiency too, but no heat rate.
    burns = "output_mw" in fields or "gas_node" in fields
    found: dict[str, Conversion] = {}
    for name, field in fields.items():
        if field.type != "number":
            continue
        suffix, units = SUFFIXES.get(field.unit, ("", {}))
        if suffix and name.endswith(f"_{suffix}"):
            stem = name.removesuffix(suffix)
            # Beside electricity, MW and MWh of gas must say that they are gas.
            electric = "gas_node" in fields or f"{stem}mwh" in fields
            for ending, unit in units.items():
                is_unclear = (
                    electric and unit.per and ending in ("kw", "mw", "gw", "kwh", "mwh", "gwh", "twh")
                )
                found[stem + "gas_" * bool(is_unclear) + ending] = Conversion(field, unit, ending)
        if name != "efficiency" or burns:
            for other, unit in QUANTITIES.get(name, {}).items():
                found[other] = Conversion(field, unit, other.partition("heat_rate_")[2])
    return {name: conversion for name, conversion in found.items() if name not in fields}


def _stem(field: Field) -> str:
    """A field's name without its unit."""
    suffix = SUFFIXES.get(field.unit, ("", {}))[0]
    return field.name.removesuffix(f"_{suffix}") if suffix else field.name


def respelt(name: str, fields: Mapping[str, Field], cutoff: float = 0.75) -> str | None:
    """The name of a field, in the very unit that `name` ends in, that `name` is probably a misspelling of.

    A similar name in another unit is never offered: mscf and mmscf differ by a factor of 1,000.
    """
    stems: dict[str, dict[str, str]] = {}
    for field in fields.values():
        stems.setdefault(field.name.removeprefix(_stem(field)), {})[_stem(field)] = field.name
    for other, conversion in other_names(fields).items():
        ending = f"_{conversion.spelling}" if conversion.spelling else ""
        stems.setdefault(ending, {})[other.removesuffix(ending)] = other
    for ending in sorted(filter(name.endswith, stems), key=len, reverse=True):
        if stem := nearest(name.removesuffix(ending), stems[ending], cutoff):
            return stems[ending][stem]
    return None


def in_own_unit(field: Field, name: str) -> str:
    """The remedy for a name that seems to stand for this field, in a unit that is not known."""
    if not field.unit:
        return f"Did you mean {field.name!r}? Rename it if so."
    remedy = (
        f"Did you mean {field.name!r}, in {field.unit}? Rename it, and convert any values in another unit."
    )
    # One spelling of each unit is enough.
    others = {each.unit: other for other, each in reversed(other_names({field.name: field}).items())}
    alike = sorted(others.values(), key=lambda other: -SequenceMatcher(None, name, other).ratio())
    return f"{remedy} Other units that are read: {listed(alike)}." if alike else remedy


def suggest_field(name: str, fields: Mapping[str, Field]) -> str:
    """A remedy for an unknown column or key, which never changes the quantity that its values stand for."""
    if same_unit := respelt(name, fields):
        return f"Did you mean {quoted(same_unit)}?"
    begun = (key for key, field in fields.items() if field.unit and f"{name}_".startswith(f"{_stem(field)}_"))
    meant = max(begun, key=len, default=None) or nearest(name, fields)
    return in_own_unit(fields[meant], name) if meant else suggest(name, fields)
