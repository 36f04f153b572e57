"""`lower_bound` against reference values and against a linear program."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.special import rel_entr

import chm

CASES = json.loads((Path(__file__).parent / "data/lower_bounds.json").read_text())["cases"]
FAMILIES = {
    "bernoulli": (chm.Bernoulli(), lambda m, g: rel_entr(m, g) + rel_entr(1 - m, 1 - g)),
    "gaussian": (chm.Gaussian(2), lambda m, g: (m - g) ** 2 / 8),
    "poisson": (chm.Poisson(), lambda m, g: rel_entr(m, g) - m + g),
    "exponential": (chm.Exponential(), lambda m, g: m / g - 1 - np.log(m / g)),
}


@pytest.mark.parametrize("case", CASES)
def test_reference_values(case):
    low = -math.inf if case["low"] is None else case["low"]
    high = math.inf if case["high"] is None else case["high"]
    bound = chm.lower_bound(
        case["means"], chm.Interval(low, high), family=FAMILIES[case["family"]][0]
    )
    assert bound.feasible is case["feasible"]
    assert bound.characteristic_time == pytest.approx(case["time"], rel=1e-7)
    assert bound.weights == pytest.approx(case["weights"], abs=1e-7)


@pytest.mark.parametrize("name", FAMILIES)
def test_linear_program(name):
    (family, divergence), rng = FAMILIES[name], np.random.default_rng(0)
    for _ in range(200):
        means = rng.uniform(0.02, 0.98, rng.integers(1, 9))
        first, second = np.sort(rng.uniform(0.02, 0.98, 2))
        low, high = [(first, first), (first, second), (-math.inf, second), (first, math.inf)][
            rng.integers(4)
        ]
        if means.min() <= high and means.max() >= low:
            ends = [(end, side) for end, side in [(high, -1), (low, 1)] if math.isfinite(end)]
            bills = np.array(
                [divergence(means, end) * (side * (means - end) > 0) for end, side in ends]
            )
        else:
            bills = np.diag(divergence(means, np.clip(means, low, high)))
        scale = bills.max(axis=1, keepdims=True)
        program = linprog(np.ones(len(means)), A_ub=-bills / scale, b_ub=-1 / scale.ravel())
        bound = chm.lower_bound(means, chm.Interval(low, high), family=family)
        assert bound.characteristic_time == pytest.approx(program.fun, rel=1e-6)
        assert (bills @ bound.weights).min() == pytest.approx(1 / program.fun, rel=1e-6)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=6), st.floats(1e-6, 1 - 1e-6), st.randoms())
def test_weights_are_shares_that_follow_their_arms(means, target, random):
    order = random.sample(range(len(means)), len(means))
    bound = chm.lower_bound(means, target)
    shuffled = chm.lower_bound([means[a] for a in order], target)
    assert bound.weights.min() >= 0 and bound.weights.sum() == pytest.approx(1)
    assert shuffled.weights == pytest.approx(bound.weights[order])
    assert shuffled.characteristic_time == pytest.approx(bound.characteristic_time)


@given(st.floats(0, 1), st.floats(1e-12, 1 - 1e-12))
def test_divergence_obeys_pinsker(mean, level):
    assert chm.Bernoulli().divergence(mean, level) >= 2 * (mean - level) ** 2 * (1 - 1e-9)


def test_edges():
    assert chm.lower_bound([0.3, 0.6], 0.3).samples(0.05) == math.inf
    assert chm.lower_bound([0.3, 0.6], chm.above(0)).samples(0.05) == 0
    assert chm.lower_bound([0.1, 0.3, 0.6], 0.3).characteristic_time < math.inf
    tied = chm.lower_bound([0.1, 0.7, 0.1], 0.25).weights
    assert tied[0] == tied[2] == pytest.approx(chm.lower_bound([0.1, 0.7], 0.25).weights[0] / 2)
