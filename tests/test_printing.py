"""The numbers in a printed result never hide what the fields hold."""

import math
import warnings

import numpy as np
import pytest

import chm


@pytest.mark.parametrize(
    ("log", "family"),
    [
        ({"a": [0.2, 0.4] * 10, "b": [2.4, 2.6] * 10}, chm.Bounded(0, 1000)),
        ({"a": [0.3], "b": np.linspace(500, 1500, 50)}, chm.Exponential()),
        ({"a": [1e-9, 3e-9] * 3, "b": [1e4, 3e4] * 3}, chm.Exponential()),
        ({"a": [0.31], "b": [250.0, 260.0]}, chm.UnknownVariance()),
        ({"a": [5.0] * 30, "b": np.linspace(99.96, 100, 50)}, chm.UnknownVariance()),
        ({"a": [0] * 1000, "b": [10**6] * 5}, chm.Poisson()),
        ({"a": [0] * 99_999 + [1], "b": [0, 1]}, chm.Bernoulli()),
    ],
)
def test_printed_estimates_are_faithful_and_short(log, family):
    with warnings.catch_warnings(action="ignore", category=chm.MisfitWarning):
        result = chm.check(log, 0.5, family=family)
    lines = str(result).replace(",", "").splitlines()[-2:]
    for line, mean, (low, high) in zip(lines, result.means, result.intervals, strict=True):
        texts = line.replace(" to ", " ").split()[2:]
        shown_mean, shown_low, shown_high = map(float, texts)
        assert shown_mean == pytest.approx(mean, rel=0.05, abs=0)
        assert math.isclose(shown_high - shown_low, high - low, rel_tol=0.1)
        assert max(map(len, texts)) <= 11


def test_a_shortened_table_and_plot_show_each_arms_own_interval():
    counts = np.random.default_rng(0).permutation(np.arange(20, 120))
    result = chm.check({f"a{arm}": np.arange(n) < 10 for arm, n in enumerate(counts)}, 0.3)
    rows = [line.split() for line in str(result).splitlines()[-30:]]
    drawn = np.array(result.plot().collections[0].get_segments())[:, :, 0]
    printed = [[float(row[3]), float(row[5])] for row in rows]
    assert np.allclose(printed, result.intervals[counts >= 90], rtol=0, atol=0.001)
    assert np.allclose(drawn, result.intervals[counts >= 60])
