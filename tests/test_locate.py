import numpy as np
import pytest
from helpers import cli, cli_json, small, with_data

from seismlmc import Traces, load_problem, misfit, read_traces, simulate, write_traces
from seismlmc.campaign.samples import Sample
from seismlmc.studies.locate.cloud import region_of
from seismlmc.studies.locate.search import locate_model

SEARCH = {"x": [-2500, 2000], "depth": [3000, 6500], "earths": 4}
KNOWN_EARTH = {"density_spread": 0, "vs_spread": 0.001, "vp_vs": None}
BASIN = {"bodies": [{"x": [2000, 8000], "depth": [0, 2000], "density": 2100, "vs": 1900, "vp": 3400, "q_mu": 40}]}


def locate(path, *options):
    return cli_json("locate", path, "--workers", 1, *options)


def test_finds_the_source_and_computes_nothing_new_the_second_time(tmp_path):
    path = with_data(tmp_path, search=SEARCH | {"earths": 16})
    found = locate(path, "--plot", "a.pdf")
    assert abs(found["x"] + 300) < found["x_sd"] < 300
    assert abs(found["depth"] - 4700) < found["depth_sd"] < 300
    assert (found["solver"], found["warnings"], len(found["cloud"])) == ("exact", [], 16)
    assert found["minimisers"]["w2"] == pytest.approx({"x": -300, "depth": 4700}, abs=400)
    assert (tmp_path / "a.pdf").stat().st_size > 10_000
    assert locate(path) == found | {"new_samples": 0}


def test_finds_the_origin_time_too_through_a_band_pass(tmp_path):
    event = simulate(load_problem(small(tmp_path, source={"x": 700, "depth": 3900})).with_solver("exact"))
    hum = 0.3 * np.sin(2 * np.pi * 9 * event.times) * np.sin(np.linspace(0, np.pi, len(event.times))) ** 2
    write_traces(Traces(event.times + 0.33, event.names, event.values + hum), "late.csv")
    search = SEARCH | {"origin_time": [-0.5, 0.8]}
    found = locate(small(tmp_path, data={"file": "late.csv", "band": [0.2, 1.5]}, search=search, prior=KNOWN_EARTH))
    assert (found["x"], found["depth"]) == pytest.approx((700, 3900), abs=40)
    assert found["origin_time"] == pytest.approx(0.33, abs=0.015)
    assert found["cloud"][0]["l2"] < 2e-3 * np.mean(hum**2)


def test_an_earth_with_a_body_goes_by_reciprocity(tmp_path):
    write_traces(simulate(load_problem(small(tmp_path, earth=BASIN)), 2), "basin.csv")
    found = locate(small(tmp_path, earth=BASIN, data={"file": "basin.csv"}, search=SEARCH, prior=KNOWN_EARTH))
    assert (found["solver"], (found["x"], found["depth"])) == ("sem", pytest.approx((300, 4400), abs=40))


def test_the_maps_hold_the_misfits_of_plain_solves(tmp_path):
    problem = load_problem(with_data(tmp_path, search=SEARCH, prior=KNOWN_EARTH | {"vs_spread": 0}))
    model = locate_model(problem)
    values, grid = model.run(Sample(0, "test", 0, 0), "0"), model.responses.grid
    moved = problem.replace(source=problem.source.replace(x=grid.x[3], depth=grid.depth[0])).with_solver("exact")
    expected = misfit(simulate(moved), read_traces("observed.csv"))
    assert (values["l2_map"][3], values["w2_map"][1]) == pytest.approx((expected["l2"], expected["w2"]), rel=0.02)


def test_warns_of_the_edge(tmp_path):
    found = locate(with_data(tmp_path, search=SEARCH | {"x": [0, 2000]}))
    assert "on the edge of search.x for 100% of the Earths" in found["warnings"][0]


@pytest.mark.parametrize(("count", "tails"), [(6, 1000), (64, 2)])
def test_the_region_holds_one_more_member_nine_times_in_ten(count, tails):
    clouds = np.random.default_rng(0).standard_t(tails, (400, count + 1, 2)) @ [[900, 200], [0, 100]]
    assert np.mean([region_of(each[1:], np.ones(2)).holds(*each[0]) for each in clouds]) == pytest.approx(
        0.9, abs=0.045
    )


@pytest.mark.parametrize(
    ("search", "cause"),
    [
        (None, "search: is missing"),
        (SEARCH | {"x": [-2.5, 2]}, "search.x: [-2.5, 2] looks like km"),
        (SEARCH | {"depth": [6500, 3000]}, "search.depth: must be [from, to]"),
        (SEARCH | {"spacing": 1}, "the limit is 100000"),
        (SEARCH | {"origin_time": [0, 50]}, "search.origin_time"),
    ],
)
def test_a_bad_search(tmp_path, search, cause):
    result = cli("locate", with_data(tmp_path, search=search))
    assert (result.exit_code, cause in result.stderr) == (2, True)
