"""A GasLib compressor station's machines, reduced to limits on flow, head and power per unit.

Each limit is the extreme of a machine's operating range, taken on its own. Together they allow all that
the machine can do, and a little more.
"""

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from numpy.polynomial.polynomial import polygrid2d, polyval

from cases.importers.gaslib_xml import CUBIC_METRES, PER_MINUTE, GaslibElement
from gasnet.data import physics
from gasnet.data.network import Floats

AMBIENT_CELSIUS = 15.0
_INLET_FLOWS_M3_S = np.geomspace(0.01, 100, 4000)  # steps of 0.23%


@dataclass(frozen=True)
class Machine:
    """One compressor's limits on flow, pressure ratio and power, and its efficiency."""

    inlet_flow_m3_s: float  # at the inlet's pressure and temperature
    ratio: float
    power_mw: float
    efficiency: float


@dataclass(frozen=True)
class GaslibStation:
    """A compressor station reduced to a number of identical units in parallel."""

    count: int
    unit: Machine  # the mean of the units that can run in parallel, with the ratio of the whole station
    uniform: bool  # every machine is such a unit, in one stage


def _coefficients(element: GaslibElement, prefix: str, count: int) -> Floats:
    return np.array([element.quantity(f"{prefix}_coeff_{n + 1}") for n in range(count)])


def _power_mw(drive: GaslibElement, speeds: Floats) -> float:
    """A drive's most power: a quadratic in speed, whose terms may be quadratics in air temperature."""
    if not drive.has("power_fun_coeff_1"):
        return math.inf
    terms = _coefficients(drive, "power_fun", 9 if drive.has("power_fun_coeff_9") else 3).reshape(-1, 3)
    return float(polygrid2d(AMBIENT_CELSIUS, speeds, terms).max()) / 1000


def _turbo(
    machine: GaslibElement, speeds: Floats, gas: physics.Gas, exponent: float
) -> tuple[float, float, float]:
    """A turbo compressor's maximum inlet flow, pressure ratio and efficiency, within its operating range.

    That range lies between the surge line, the choke line and the speed limits.
    """
    flows = _INLET_FLOWS_M3_S
    head_kj_per_kg, efficiency = (
        polygrid2d(flows, speeds, _coefficients(machine, prefix, 9).reshape(3, 3))
        for prefix in ("n_isoline", "eta_ad_isoline")
    )
    surge, choke = (polyval(flows, _coefficients(machine, line, 3)) for line in ("surgeline", "chokeline"))
    inside = (head_kj_per_kg > 0) & (head_kj_per_kg <= surge[:, None]) & (head_kj_per_kg >= choke[:, None])
    possible = np.flatnonzero(inside.any(axis=1))
    if not len(possible):
        raise machine.fault("its characteristic diagram is empty", "Check its coefficients.")
    # Fitted curves can cross again far outside the measured range.
    last = np.split(possible, np.flatnonzero(np.diff(possible) > 100) + 1)[0][-1]
    inside[last + 1 :] = False
    ratio = (1 + 1000 * head_kj_per_kg[inside].max() * exponent / gas.zrt_j_per_kg) ** (1 / exponent)
    return float(flows[last]), float(ratio), min(float(efficiency[inside].max()), 1.0)


def _machine(
    machine: GaslibElement, drives: dict[str, GaslibElement], gas: physics.Gas, exponent: float
) -> Machine:
    speeds = np.linspace(
        machine.quantity("speedMin", PER_MINUTE), machine.positive("speedMax", PER_MINUTE), 41
    )
    if machine.attribute("drive") not in drives:
        raise machine.fault("its drive is not among the station's drives", "Correct the name.", "drive")
    if machine.tag == "pistonCompressor":
        flow = machine.positive("operatingVolume", CUBIC_METRES) * float(speeds[-1]) / 60
        ratio = machine.quantity("maximalCompressionRatio", default=math.inf)
        efficiency = machine.positive("adiabaticEfficiency")
    else:
        with np.errstate(over="ignore", invalid="ignore"):  # absurd coefficients leave an empty diagram
            flow, ratio, efficiency = _turbo(machine, speeds, gas, exponent)
    return Machine(flow, ratio, _power_mw(drives[machine.attribute("drive")], speeds), efficiency)


def read_station(station: GaslibElement, gas: physics.Gas, heat_capacity_ratio: float) -> GaslibStation:
    """Reduce a station to its parallel stage of greatest flow and its highest pressure ratio."""
    drives = {drive.attribute("id"): drive for drive in station.within("drives")}
    machines = {
        machine.attribute("id"): _machine(machine, drives, gas, 1 - 1 / heat_capacity_ratio)
        for machine in station.within("compressors")
    }
    configurations = [
        [[unit.attribute("id") for unit in stage.children("compressor")] for stage in setup.children("stage")]
        for setup in station.within("configurations")
    ] or [[list(machines)]]
    stages = [stage for setup in configurations for stage in setup]
    if not all(configurations) or not all(stage and machines.keys() >= set(stage) for stage in stages):
        raise station.fault("a configuration is empty or names an unknown compressor", "Correct it.")
    parallel = max(
        ([machines[name] for name in stage] for stage in stages),
        key=lambda units: sum(unit.inlet_flow_m3_s for unit in units),
    )
    unit = Machine(
        inlet_flow_m3_s=fmean(unit.inlet_flow_m3_s for unit in parallel),
        ratio=max(
            math.prod(min(machines[name].ratio for name in stage) for stage in setup)
            for setup in configurations
        ),
        power_mw=fmean(unit.power_mw for unit in parallel),
        efficiency=fmean(unit.efficiency for unit in parallel),
    )
    in_series = any(len(setup) > 1 for setup in configurations)
    uniform = len(parallel) == len(machines) and len(set(parallel)) == 1 and not in_series
    return GaslibStation(len(parallel), unit, uniform)
