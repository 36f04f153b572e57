"""A reader's stopping rule that reports nothing but its verdict."""

import numpy as np
import pytest
from scipy import stats

import chm

ARMS = {"middle": stats.bernoulli(0.4), "high": stats.bernoulli(0.8), "low": stats.bernoulli(0.1)}


class Intervals(chm.StoppingRule):
    def verdict(self, state, run):
        radius = 2 / np.sqrt(run.counts + 1e-9)
        lower, upper = np.nan_to_num(run.means) - radius, np.nan_to_num(run.means) + radius
        high, low = run.problem.claim_levels
        if lower.min() > high or upper.max() < low:
            return -1
        return int(upper.min() < high and lower.max() > low)


@pytest.mark.parametrize("sampling", [None, chm.ThompsonCHM(), chm.LUCB(), chm.RoundRobin()])
@pytest.mark.parametrize(
    ("target", "witnesses"),
    [(0.55, ("low", "high")), (chm.above(0.55), ("high",)), (chm.below(0.3), ("low",)), (0.95, ())],
)
def test_it_finishes_and_names_the_right_arms(sampling, target, witnesses):
    options = {"sampling": sampling, "stopping": Intervals(), "max_samples": 3000, "rng": 0}
    result = chm.decide(ARMS, target, **options)
    assert result.decision == ("feasible" if witnesses else "infeasible")
    assert result.witnesses == witnesses
    assert target != 0.55 or result.mixture @ np.nan_to_num(result.means) == pytest.approx(0.55)


class Rash(chm.Evidence):
    def verdict(self, books, run):
        return int(run.n_samples() > 5)


@pytest.mark.parametrize(
    ("stopping", "proved"),
    [
        (Rash(), False),
        (None, True),
        (chm.Box(), True),
        (chm.Box(chm.PaperThreshold()), False),
        (Intervals(), False),
    ],
)
def test_a_result_says_when_its_error_rate_is_not_proved(stopping, proved):
    assert ("no proof" not in str(chm.decide(ARMS, 0.55, stopping=stopping, rng=0))) == proved


class Forgetful(chm.SamplingRule, chm.StoppingRule):
    def update(self, *arguments):
        pass

    def choose(self, state, run, rng):
        pass

    def verdict(self, state, run):
        pass


class Misspelt(chm.SamplingRule):
    def chose(self, state, run, rng):
        return 0


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"sampling": Forgetful()}, r"choose\(\) must return a position"),
        ({"stopping": Forgetful()}, r"verdict\(\) must return 1, -1 or 0"),
        ({"sampling": Misspelt()}, "needs a method choose"),
    ],
)
def test_a_broken_rule_is_named(rules, words):
    with pytest.raises((ValueError, NotImplementedError), match=words):
        chm.decide(ARMS, 0.55, **rules)


def test_loading_with_another_rule_warns(tmp_path):
    class Renamed(Intervals):
        pass

    chm.Experiment(2, 0.5, stopping=Intervals()).save(path := tmp_path / "saved.json")
    chm.Experiment.load(path, stopping=Intervals())
    with pytest.warns(UserWarning, match="'Intervals' as its stopping"):
        chm.Experiment.load(path, stopping=Renamed())
