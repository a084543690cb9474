import math

import pytest
from scipy.integrate import quad, solve_ivp

from gasnet.data import physics

GAS = physics.Gas(temperature_k=281.15, compressibility=0.8, relative_density=0.6106)
R = 287.05 / 0.6106
NORMAL_DENSITY = 101325 / (273.15 * R)


def density(pressure_pa):
    return pressure_pa / (0.8 * R * 281.15)


def test_friction_factors_are_those_of_the_belgian_network():
    found = physics.nikuradse_friction([890, 590.1, 315.5], 0.05)
    assert found == pytest.approx([0.0107669907, 0.0116111329, 0.0131017346], rel=1e-8)


def test_k_is_the_published_belgian_constant():
    # The Belgian network is quoted with 9.07027 (Mm³/day)²/bar² for 4 km of 890 mm.
    k = physics.weymouth_k(GAS, 4, 890, physics.nikuradse_friction(890, 0.05))
    assert k * 24e-6**2 == pytest.approx(9.07027, rel=3e-4)


@pytest.mark.parametrize("rise_m", [-900, -1e-9, 0, 350])
@pytest.mark.parametrize("flow_nm3_h", [-3e5, 0, 4e5])
def test_the_pipe_law_solves_the_momentum_equation(rise_m, flow_nm3_h):
    length_m, diameter_m, friction = 80e3, 0.7, 0.011
    flux = flow_nm3_h * NORMAL_DENSITY / 3600 / (math.pi * diameter_m**2 / 4)

    def gradient(_, p):
        return (
            -friction * flux * abs(flux) / (2 * diameter_m * density(p))
            - density(p) * 9.80665 * rise_m / length_m
        )

    end_bar = solve_ivp(gradient, (0, length_m), [60e5], rtol=1e-11, atol=1e-6).y[0, -1] / 1e5
    k, lift = physics.on_slope(GAS, physics.weymouth_k(GAS, 80, 700, friction), rise_m)
    assert math.sqrt((60**2 - flow_nm3_h * abs(flow_nm3_h) / k) / lift) == pytest.approx(end_bar, abs=1e-7)


def test_a_resistor_loses_its_drag_factor_in_dynamic_pressures():
    inlet_pa, outlet_pa, drag = 50e5, 49e5, 18
    mean_density = density((inlet_pa + outlet_pa) / 2)
    speed = math.sqrt(2 * (inlet_pa - outlet_pa) / (drag * mean_density))
    flow_nm3_h = 3600 * speed * mean_density * math.pi * 0.45**2 / NORMAL_DENSITY
    assert physics.resistor_k(GAS, drag, 900) * (50**2 - 49**2) == pytest.approx(flow_nm3_h**2)


def test_compression_power_is_the_integral_of_volume_over_pressure():
    joules_per_kg, _ = quad(lambda p: (40e5 / p) ** (1 / 1.3) / density(40e5), 40e5, 64e5)
    head, exponent = physics.compression_head(281.15, 0.8, 1.3)
    assert head * 5e5 * (1.6**exponent - 1) == pytest.approx(
        joules_per_kg * 5e5 * NORMAL_DENSITY / 3600 / 1e6
    )
