import numpy as np
import pytest
from known_models import KNOWN, misleading, smooth, work

from seismlmc import RunError
from seismlmc.multilevel import estimate_mean
from seismlmc.multilevel.adaptive import Limits, estimate_adaptively
from seismlmc.multilevel.ladder import Evidence, Link


@pytest.mark.parametrize("name", KNOWN)
def test_the_error_bar_holds(name):
    """A true coverage of 95% gives 7 misses or more in 50 runs about once in 85. See also benchmarks/."""
    model, limit, (tolerance, _) = KNOWN[name]
    runs = [estimate_mean(model, work, 4, tolerance, seed=seed, quasi_random=bool(seed % 2)) for seed in range(50)]
    assert all(each.error <= tolerance and each.shortfall is None for each in runs)
    assert sum(abs(each.value - limit) > tolerance for each in runs) < 7


def test_a_misleading_coarse_level_is_seen_through():
    found = estimate_mean(misleading, work, 4, 0.004)
    assert found.levels[-1] >= 2
    assert found.sd == pytest.approx(0.026, abs=found.sd_error)


@pytest.mark.parametrize(("rungs", "share"), [((0, 1, 2), 1.0), (("cheap", 0, 1), 1.0), (("cheap", 0, 1), 0.01)])
def test_four_samples_that_look_alike_do_not_hide_the_spread_of_a_link_that_skips_a_rung(rungs, share):
    """The short link is uniform, with variance 1/12, and the long one is `share` times that."""
    bottom, middle, top = rungs

    class Ladder:
        cheap_models, quasi_random = ("cheap",) * (bottom == "cheap"), False

        def evaluate(self, owner, wanted, size):
            inputs = np.linspace(0, 0.03 if owner == top else 1, size)
            factors = {bottom: 0, middle: 1, top: share}
            return [(factors[rung] * inputs, np.ones(size)) for rung in wanted]

    evidence = Evidence(Ladder())
    evidence.draw(middle, [middle, bottom], 400)
    evidence.draw(top, rungs, 4)
    student = (3.182 / 2) ** 2
    assert evidence.variance(Link(top, bottom)) == pytest.approx(share**2 / 12 / 4 * student, rel=0.05)


def test_a_tighter_tolerance_reuses_every_sample():
    def inputs_used(tolerance):
        seen = set()

        def watched(level, inputs):
            seen.update((level, *row) for row in inputs.tolist())
            return smooth(level, inputs)

        estimate_mean(watched, work, 4, tolerance)
        return seen

    assert inputs_used(0.1) < inputs_used(0.03) < inputs_used(0.01)


def test_sobol_points_pay():
    def spent(quasi_random):
        return sum(each.work.sum() for each in estimate_mean(smooth, work, 4, 0.01, quasi_random=quasi_random).by_level)

    assert spent(True) < spent(False) / 2


@pytest.mark.parametrize(("limits", "cause"), [({"finest_level": 2}, "finest"), ({"max_work": 3000}, "budget")])
def test_says_when_it_falls_short_and_what_it_reached(limits, cause):
    found = estimate_mean(smooth, work, 4, 0.001, **limits)
    assert cause in found.shortfall
    assert abs(found.value - (np.e - 1)) < found.error
    assert 0.001 < found.error < 0.1


def test_a_model_that_does_not_converge_is_not_believed():
    assert estimate_mean(lambda level, u: u[:, 0] + 0.1 * level, work, 1, 0.05, finest_level=4).shortfall


def test_a_constant_model_ends():
    found = estimate_mean(lambda level, u: 0 * u[:, 0] + 3, work, 1, 1e-9)
    assert (found.value, found.error) == (3, 0)


def test_values_that_are_not_finite_are_refused():
    with pytest.raises(RunError, match="finite"):
        estimate_mean(lambda level, u: u[:, 0] * np.nan, work, 1, 0.1)


@pytest.mark.parametrize(("resemblance", "used"), [(1.0, True), (0.0, False)])
def test_a_cheap_model_is_used_only_if_it_pays(resemblance, used):
    class Ladder:
        cheap_models, quasi_random = ("cheap",), False

        def has_level(self, level):
            return True

        def evaluate(self, owner, rungs, size):
            inputs = np.random.default_rng(99 if owner == "cheap" else owner).random((size, 4))
            cheap = (7 + resemblance * smooth(1, inputs) + 0.05 * inputs[:, 3], np.full(size, 0.05))
            return [cheap if rung == "cheap" else (smooth(rung, inputs), np.full(size, work(rung))) for rung in rungs]

    found = estimate_adaptively(Ladder(), Limits(0.01, relative=True))
    assert (found.terms[0].rung == "cheap") == used
    assert found.value == pytest.approx(np.e - 1, rel=0.01)
