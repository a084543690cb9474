"""The constants of the flow laws, from the properties of the gas and the size of the equipment."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gasnet.data.network import Floats

NORMAL_PRESSURE_PA = 101325.0
NORMAL_TEMPERATURE_K = 273.15
AIR_CONSTANT_J_PER_KG_K = 287.05
GRAVITY_M_PER_S2 = 9.80665


@dataclass(frozen=True)
class Gas:
    """A gas at one temperature and one compressibility throughout the network."""

    temperature_k: float
    compressibility: float
    relative_density: float

    @property
    def normal_density_kg_per_nm3(self) -> float:
        """The density at 0 °C and 1.01325 bar, by the ideal gas law."""
        return NORMAL_PRESSURE_PA * self.relative_density / (NORMAL_TEMPERATURE_K * AIR_CONSTANT_J_PER_KG_K)

    @property
    def zrt_j_per_kg(self) -> float:
        """Pressure over density, which is also the isothermal speed of sound squared."""
        return self.compressibility * self.temperature_k * AIR_CONSTANT_J_PER_KG_K / self.relative_density


def nikuradse_friction(diameter_mm: ArrayLike, roughness_mm: ArrayLike) -> Floats:
    """The Darcy friction factor of fully rough flow."""
    return (2 * np.log10(3.7 * np.divide(diameter_mm, roughness_mm))) ** -2.0


def resistor_k(gas: Gas, drag_factor: ArrayLike, diameter_mm: ArrayLike) -> Floats:
    """K in (Nm³/h)²/bar² of a loss of `drag_factor` dynamic pressures, at the mean of the end densities."""
    area_m2 = np.pi * np.divide(diameter_mm, 1000) ** 2 / 4
    nm3_h_per_kg_s = 3600 / gas.normal_density_kg_per_nm3
    return 1e10 * (nm3_h_per_kg_s * area_m2) ** 2 / np.multiply(drag_factor, gas.zrt_j_per_kg)


def weymouth_k(gas: Gas, length_km: ArrayLike, diameter_mm: ArrayLike, friction_factor: ArrayLike) -> Floats:
    """K in (Nm³/h)²/bar² of a level pipe, whose drag factor is λ·L/D."""
    return resistor_k(
        gas, 1e6 * np.multiply(friction_factor, length_km) / np.asarray(diameter_mm), diameter_mm
    )


def on_slope(gas: Gas, level_k: ArrayLike, rise_m: ArrayLike) -> tuple[Floats, Floats]:
    """K and lift of f·|f| = K·(p_from² − lift·p_to²), for a pipe whose far end is `rise_m` higher."""
    s = 2 * GRAVITY_M_PER_S2 * np.asarray(rise_m, dtype=float) / gas.zrt_j_per_kg
    return np.multiply(level_k, np.divide(s, np.expm1(s), out=np.ones_like(s), where=s != 0)), np.exp(s)


def compression_head(
    temperature_k: float, compressibility: float, heat_capacity_ratio: float
) -> tuple[float, float]:
    """(a, b) such that isentropic compression takes a·flow·(ratio^b − 1) MW, with flow in Nm³/h.

    The density of the gas cancels, because a normal cubic metre is a fixed number of moles.
    """
    exponent = (heat_capacity_ratio - 1) / heat_capacity_ratio
    flow_work_j_per_nm3 = NORMAL_PRESSURE_PA * compressibility * temperature_k / NORMAL_TEMPERATURE_K
    return flow_work_j_per_nm3 / exponent / 3600 / 1e6, exponent
