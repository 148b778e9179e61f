"""The operating model as a value: written by hand, or produced by a fit."""

import by_hand
import numpy as np
import pandas as pd
import pytest
from scipy.special import lambertw

import substock
from substock.simulation.processes.block import Block
from substock.simulation.study.idle import idle_warnings

OURS = {"name": "ours", "rule": {"kind": "site_rates", "rates": 0.2}}


@pytest.fixture(scope="module")
def advised():
    return substock.assess(by_hand.salmon(), replicates=200, areas={"Coast": ["Alder"], "Inlet": ["Birch", "Cedar"]})


def test_a_model_written_by_hand_gets_advice_beside_its_record(advised):
    advice = substock.advise(advised)
    assert advised.fit is None
    assert advice.lead.meets_objectives
    assert advice.areas.area.tolist() == ["Coast", "Inlet"]
    assert advice.areas.year.tolist() == [2024, 2024]
    practice = advised.sites.query("policy == @advice.status_quo.policy")
    np.testing.assert_allclose(practice.mean_catch / (practice.mean_catch + practice.mean_spawners), 0.4, atol=0.05)
    # Alder is alone in its area, so its goal is a multiple of its Smsy (Scheuerell 2016).
    a = np.log(by_hand.PRODUCTIVITY[0])
    smsy = (1 - lambertw(np.exp(1 - a)).real) * by_hand.EQUILIBRIUM[0] / a
    policy = next(policy for policy in advised.study.policies if policy.name == advice.policy)
    assert advice.areas.goal[0] == pytest.approx(policy.rule_in("Coast").goal_scale * smsy, rel=1e-3)


def test_its_results_are_stored_whole_and_rerun_to_their_numbers(advised, tmp_path):
    substock.save_results(advised, tmp_path / "out")
    stored = substock.load_results(tmp_path / "out")
    assert stored.study.as_tables()["population"] == advised.study.as_tables()["population"]
    pd.testing.assert_frame_equal(substock.simulate(stored.study).summary, advised.summary)


def test_your_own_rule_stands_beside_the_advice_and_changes_nothing_of_it(advised):
    before, compared = substock.advise(advised), substock.compare(advised, OURS)
    after = substock.advise(compared)
    assert after.options[:-1] == before.options
    pd.testing.assert_frame_equal(after.areas, before.areas)
    assert after.options[-1].policy == "ours"
    ours = compared.summary.set_index("policy").loc["ours"]
    assert ours.mean_catch / (ours.mean_catch + ours.mean_spawners) == pytest.approx(0.2, abs=0.02)
    with pytest.raises(substock.InputError, match='two are named "ours"'):
        substock.compare(compared, OURS)


def test_a_model_with_no_history_gets_advice_and_is_told_what_it_lacks():
    results = substock.assess(by_hand.herring(), replicates=100, max_rate=0.1)
    advice = substock.advise(results)
    assert advice.status_quo is None
    assert 0 < advice.areas.max_rate[0] <= 0.1
    assert substock.Note("advice.no-history") in results.study.description


def test_stated_reference_points_set_the_limits_and_goals():
    points = {"smsy": [3000, 2000, 600], "umsy": 0.5, "sgen": {"Cedar": 300, "Alder": 900, "Birch": 700}}
    study = substock.default_study(by_hand.salmon(reference_points=points), replicates=20)
    season = substock.simulate(study).tables["next_year"].query("policy == 'control 0'")
    assert season.limit.tolist()[:3] == [900, 700, 300]
    assert season.goal.tolist()[:3] == [3000, 2000, 600]


def test_a_fit_and_its_operating_model_give_the_same_futures(salmon, tmp_path):
    tables = {"years": 8, "replicates": 30, "policies": [{"name": "goals", "rule": "escapement"}], "outlook": {}}
    fitted = substock.simulate(substock.make_study({**tables, "population": {"kind": "fitted", "posterior": salmon}}))
    substock.save_study(substock.make_study({**tables, "population": salmon.operating_model()}), tmp_path / "s.toml")
    plain = substock.simulate(substock.load_study(tmp_path / "s.toml"))
    assert plain.fit is None
    pd.testing.assert_frame_equal(plain.summary, fitted.summary)
    for name, table in fitted.tables.items():
        pd.testing.assert_frame_equal(plain.tables[name], table)


def test_a_series_that_names_its_sites_is_not_taken_by_position():
    history = by_hand.salmon_history()
    shuffled = by_hand.salmon(history={**history, "catch": history["catch"][by_hand.RIVERS[::-1]]})
    np.testing.assert_array_equal(shuffled.history.catch, history["catch"])


def test_the_calendar_knows_the_lines_of_pinks_in_the_past_and_the_futures():
    counts = {"Odd": [np.nan, 50, np.nan, 60], "Even": [40, 0, 45, 0]}
    population = {
        "kind": "brood",
        "ages": {2: 1},
        "recruitment": {"kind": "ricker", "productivity": 4, "equilibrium": 100},
        "start_spawners": [[0, 45], [60, 0]],
        "runs_in": {"Odd": [False, True], "Even": [True, False]},
    }
    model = substock.OperatingModel(
        sites=["Odd", "Even"], population=population, history={"years": range(2020, 2024), "spawners": counts}
    )
    assert model.calendar.had_run.T.tolist() == [[False, True] * 2, [True, False] * 2]
    lines = model.calendar.lines(model.year_before)
    assert {line: flags.tolist() for line, flags in lines.items()} == {
        "even years": [False, True],
        "odd years": [True, False],
    }
    assert model.calendar.later(1).due_in(0)[:, 0].tolist() == [True, False]


def test_the_manager_corrects_for_the_median_catchability():
    observation = {"sd": 0.3, "catchability": np.array([[0.25, 2.0], [0.5, 2.0], [1.0, 2.0]])}
    model = by_hand.herring(observation=observation)
    block = Block(model.space(), 400, 300, census=True)
    np.testing.assert_allclose(model.observation.manager_bias(block)[:, :3], [[0.5, 1, 2], [1, 1, 1]])
    surveys = np.log(model.survey_errors(block)[:, 1])
    assert (surveys.mean(), surveys.std()) == pytest.approx((np.log(2), 0.3), abs=0.01)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sites": ["Alder", "Birch"]}, "the sites are Alder and Birch"),
        ({"history": {"years": [2000, 2002], "spawners": [[1, 2, 3]] * 2}}, "must follow one another"),
        ({"history": {"years": [2000, 2001], "spawners": [[1, 2, 3]]}}, "a row for each of the 2 years"),
        ({"history": {"years": [2000], "spawners": [[1, 2]]}}, "a column for each of the 3 sites"),
        ({"history": {"years": [2000], "spawners": [[1, 2, 3]], "catch": [[1, -2, 3]]}}, "catch has a value under 0"),
        (
            {"population": by_hand.salmon().population.model_copy(update={"start_spawners": None})},
            "where the history ends",
        ),
        ({"reference_points": {"smsy": 100}}, "both smsy and umsy"),
        ({"reference_points": {"sgen": [1, 2]}}, "sgen has 2 values for 3 sites"),
        ({"observation": {"sd": [0.1, 0.2]}}, "sd has 2 values for 3 sites"),
        ({"landscape": {"kind": "line", "sites": by_hand.RIVERS[::-1]}}, "in that order"),
        ({"observations": {"sd": 1}}, 'Did you mean "observation"'),
    ],
)
def test_a_model_whose_parts_disagree_is_refused_as_it_is_written(changes, cause):
    with pytest.raises(substock.InputError, match=cause):
        by_hand.salmon(**changes)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"ages": {4: 1}}, "advice.nothing-to-fit"),
        ({"replay": True}, "advice.nothing-to-fit"),
        ({"max_harms": 0.1}, "advice.nothing-to-fit"),
        ({"min_rate": 0.3, "max_rate": 0.2}, "advice.floor-above-cap"),
        ({"forecast_cv": 0.2}, "advice.cv-without-forecast"),
    ],
)
def test_options_that_cannot_apply_are_refused(options, code):
    with pytest.raises(substock.InputError) as refused:
        substock.assess(by_hand.herring(), **options)
    assert refused.value.message.code == code


def salmon_with(**keys):
    return by_hand.salmon(population={**dict(by_hand.salmon().population), **keys})


def test_no_data_frame_of_the_population_is_taken_by_position():
    start, backwards = by_hand.salmon_history()["spawners"].tail(4), by_hand.RIVERS[::-1]
    correlation = pd.DataFrame([[1, 0.5, 0], [0.5, 1, 0.1], [0, 0.1, 1]], by_hand.RIVERS, by_hand.RIVERS)
    noise = {"sd": 0.4, "correlation": correlation.loc[backwards, backwards]}
    population = salmon_with(start_spawners=start[backwards], noise=noise).population
    np.testing.assert_array_equal(population.start_spawners, start)
    np.testing.assert_array_equal(population.noise.correlation, correlation)


def test_rows_that_name_their_years_must_be_those_of_the_history():
    history = by_hand.salmon_history()
    catch = history["catch"].set_axis(history["years"])
    np.testing.assert_array_equal(by_hand.salmon(history={**history, "catch": catch.to_dict()}).history.catch, catch)
    with pytest.raises(substock.InputError, match=r"history\.catch must run year by year up to 2023"):
        by_hand.salmon(history={**history, "catch": catch.set_axis(catch.index - 1)})
    with pytest.raises(substock.InputError, match="start_spawners must run year by year up to 2023"):
        salmon_with(start_spawners=history["spawners"].set_axis(history["years"]).tail(4)[::-1])


def test_a_line_whose_years_are_out_of_step_with_its_counts_is_refused():
    history = {"years": range(2020, 2024), "spawners": [[0, 9, 9], [50, 9, 9]] * 2}
    population = {**dict(by_hand.salmon().population), "runs_in": {"Alder": [True, False]}}
    with pytest.raises(substock.InputError, match=r"Alder no run in any year with spawners.*starts in 2024"):
        by_hand.salmon(population=population, history=history)


def test_counts_that_are_an_index_are_not_taken_for_fish():
    with pytest.raises(substock.InputError, match="Divide spawners by it"):
        by_hand.salmon(history={**by_hand.salmon_history(), "catchability": np.full((24, 3), 0.5)})


def test_keys_of_the_other_life_cycle_are_said_to_have_no_effect():
    models = by_hand.salmon(reference_points={"limit": 0.5}), by_hand.herring(vulnerability=[1, 0.5])
    assert [idle_warnings(substock.make_study({"population": model})) for model in models] == [
        ["population.reference_points.limit has no effect with a brood population."],
        ["population.vulnerability has no effect without a brood population."],
    ]


def test_a_saved_search_by_area_is_run_again_though_a_name_has_a_dot(tmp_path):
    areas = {"Area 2.1": ["Alder"], "E.Stuart": ["Birch", "Cedar"]}
    substock.save_study(substock.default_study(by_hand.salmon(), areas=areas, replicates=10), tmp_path / "s.toml")
    assert substock.advise(substock.tune(substock.load_study(tmp_path / "s.toml"))).areas.area.tolist() == list(areas)
