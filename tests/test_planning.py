import numpy as np
import pytest
from helpers import DATA, cli, cli_json
from scipy import stats

from seismlmc import plan
from seismlmc.multilevel.bootstrap import Interval, mean_interval, resample_estimators, variance_interval
from seismlmc.multilevel.verification import LevelSummary, Moments, cautious_models, paper_models

TABLE_9 = [
    [8],
    [24],
    [28, 3],
    [61, 6],
    [141, 13],
    [220, 20, 2],
    [452, 40, 2],
    [941, 82, 4],
    [1996, 173, 7],
    [3580, 311, 13, 2],
]
TABLE_11 = [[31], [23, 2], [46, 5], [91, 9], [183, 17], [368, 33], [744, 67], [1519, 136], [2928, 261, 2]]


@pytest.mark.parametrize(
    ("name", "first", "table", "slack"), [("l2", 4.65e-4, TABLE_9, 0), ("w2", 1.92e-2, TABLE_11, 1)]
)
def test_gives_the_papers_tables(name, first, table, slack):
    for k, samples in enumerate(table):
        found = cli_json("plan", DATA / f"plan-{name}.yaml", "--tol", first / 2 ** (k / 2))
        coarsest = int(name == "w2" and k > 0)
        assert found["levels"] == list(range(coarsest, coarsest + len(samples)))
        assert found["samples"] == pytest.approx(samples, abs=slack)


def test_plain_monte_carlo_by_hand(tmp_path):
    fine = "{work: 8, variance: 4, bias: 0.5, correction_work: 9, correction_variance: 0}"
    levels = f"[{{work: 1, variance: 4, bias: 0.9}}, {fine}]"
    (tmp_path / "s.yaml").write_text(f"format: 1\nlevels: {levels}")
    found = plan(tmp_path / "s.yaml", 1.0, "mc")
    assert (found.levels, found.samples, found.work) == ((1,), (64,), 512)


@pytest.mark.parametrize(("tolerance", "cause"), [(1e-9, "bias"), (0, "positive"), ("nan", "positive")])
def test_a_tolerance_out_of_reach(tolerance, cause):
    result = cli("plan", DATA / "plan-l2.yaml", "--tol", tolerance)
    assert (result.exit_code, cause in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("ours", "statistic"), [(mean_interval, np.mean), (variance_interval, lambda x, axis: x.var(axis, ddof=1))]
)
def test_intervals_agree_with_scipy(ours, statistic):
    values = np.random.default_rng(0).exponential(size=160)
    expected = stats.bootstrap((values,), statistic, method="percentile", rng=1).confidence_interval
    assert ours(values)[1:] == pytest.approx(expected, abs=0.03 * (expected.high - expected.low))


def test_the_bootstrap_leaves_the_global_generator_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert mean_interval(np.arange(9.0)) == mean_interval(np.arange(9.0))
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_resampled_estimators_have_the_variance_that_they_report():
    generator = np.random.default_rng(0)
    values, variances = resample_estimators(
        [generator.normal(5, 2, 9000), generator.normal(1, 1, 9000)], [40, 5], 1500, generator
    )
    assert (values.mean(), values.var(), variances.mean()) == pytest.approx((6, 0.3, 0.3), rel=0.1)


def test_models_follow_the_asymptotic_rates_beyond_the_verification():
    def moments(mean, variance, work):
        return Moments(Interval(mean, 2 * mean, mean / 2), Interval(variance, variance / 2, 2 * variance), work)

    summaries = [
        LevelSummary(0, 9, moments(1, 1, 1), None),
        LevelSummary(1, 9, moments(1, 10, 7), moments(-0.01, 3, 8)),
        LevelSummary(2, 9, moments(1, 11, 50), moments(-0.6, 0.8, 57)),
    ]
    models = paper_models(summaries, finest=3, variance_level=1)
    assert [each.bias for each in models] == pytest.approx([0.02, 1.2, 0.3, 0.075])
    assert list(dict(models[3]).values()) == pytest.approx([400, 20, 0.075, 456, 0.1])
    cautious = cautious_models(summaries, finest=3)
    assert [each.bias for each in cautious] == pytest.approx([1.62, 1.6, 0.4, 0.1])
    assert cautious[0].variance == 20
