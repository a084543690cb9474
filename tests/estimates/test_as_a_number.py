"""An estimate used as a number."""

import math
import operator
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmgas import Estimate

A, B = Estimate(2.0, 0.25, 1.5, 3.0), Estimate(4.0, 0.5, 3.0, 5.0)


def test_it_compares_by_its_value():
    assert A < 2.4 and A <= 2 and 1.9 < A < B and B >= A and not A > 2
    assert A == 2 and A != 3 and pytest.approx(2 + 1e-9) == A
    assert sorted([B, 3, A]) == [A, 3, B] and max(A, B) is B
    with pytest.raises(TypeError):
        _ = A < "2.4"


def test_two_estimates_are_equal_only_in_all_their_parts():
    wider = Estimate(2.0, 0.25, 1.0, 3.0)
    assert wider != A and pickle.loads(pickle.dumps(A)) == A
    assert len({A, wider, Estimate(2.0, 0.25, 1.5, 3.0)}) == 2
    assert {2.0: "found"}[A] == "found"
    assert Estimate.exact(0.0)


def test_it_formats_and_rounds():
    large = Estimate(1234.56, 10, 1214.56, 1254.56)
    assert f"{large:.1f} {large:,.0f} {A:>6.0%} {large}" == "1234.6 1,235   200% 1,235 (1,215 to 1,255)"
    assert (round(large), round(large, 1), int(large), math.ceil(large)) == (1235, 1234.6, 1234, 1235)
    assert (A**3, 3**A, B % 3, 7 // A) == (8, 9, 1, 3)


@pytest.mark.parametrize(
    ("found", "parts"),
    [
        (A * 10, (20, 2.5, 15, 30)),
        (-2 * A, (-4, 0.5, -6, -3)),
        (A / -2, (-1, 0.125, -1.5, -0.75)),
        (1 - A, (-1, 0.25, -2, -0.5)),
        (-A, (-2, 0.25, -3, -1.5)),
        (abs(A - 2.5), (0.5, 0.25, 0, 1)),
        (6 / A, (3, 0.375, 2, 4)),
        (np.float64(10) * A, (20, 2.5, 15, 30)),
        (sum([A, B]), (6, 0.75, 4.5, 8)),
        (B - A, (2, 0.75, 0, 3.5)),
        (A * B, (8, 2, 4.5, 15)),
        (A / B, (0.5, 0.125, 0.3, 1)),
        (1 / Estimate(1, 0.5, 0, 2), (1, 0.5, 0.5, math.inf)),
        (1 / Estimate(1, 1, -1, 3), (1, 1, -math.inf, math.inf)),
        (Estimate(1, 0.5, 0, None) * -2, (-2, 1, -math.inf, 0)),
        (Estimate(1, 0.5, 0, None) * 0, (0, 0, 0, 0)),
    ],
)
def test_arithmetic_carries_the_error(found, parts):
    assert tuple(found.to_dict().values()) == parts


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(-9, 9), min_size=8, max_size=8),
    st.sampled_from([operator.add, operator.sub, operator.mul, operator.truediv]),
)
def test_the_interval_holds_whatever_the_two_intervals_allow(numbers, rule):
    (a0, a, x, a1), (b0, b, y, b1) = sorted(numbers[:4]), sorted(numbers[4:])
    if b and y:
        found = rule(Estimate(a, 1, a0, a1), Estimate(b, 1, b0, b1))
        assert found.low - 1e-12 <= rule(x, y) <= found.high + 1e-12


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rule", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_the_error_is_not_below_that_of_perfect_correlation(rule, sign):
    noise = np.array([-1e-6, 1e-6])
    spread = rule(2 + 0.25 * noise, 4 + sign * 0.5 * noise).std() / 1e-6
    assert rule(A, B).std_error >= spread - 1e-6


def test_numpy_and_pandas_take_it():
    assert np.array([A, B]).tolist() == [2, 4] and np.mean([A, B]) == 3 and np.sqrt(B) == 2
    assert (pd.Series([1.0, 3.0]) * A).tolist() == [2, 6]
    assert (pd.Series([1.0, 3.0]) < A).tolist() == [True, False]
    column = pd.Series([B, A])
    assert column.sort_values().tolist() == [A, B] and column.astype(float).tolist() == [4, 2]
    assert (column * 2)[0].high == 10
    assert pd.DataFrame([A, B])["low"].tolist() == [1.5, 3]


def test_a_wide_interval_does_not_round_its_value_to_nothing():
    assert str(Estimate(5455, 0, 0, 8_600_000)) == "5,000 (0 to 8,600,000)"
