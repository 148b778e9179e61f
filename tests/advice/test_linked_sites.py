"""Advice that holds however the fish move, for a fleet that fishes as it has. Every table here is simulated."""

import by_hand
import numpy as np
import pandas as pd
import pytest
import simulated_herring

import substock
from substock import InputError, words
from substock.advice.replaying.run import Cut
from substock.advice.retuning import Retuner
from substock.simulation.engine.loop import World
from substock.simulation.engine.pieces import make_block
from substock.workflows.past_refits import real_past

QUICK = {"backtest": False, "replicates": 400, "workers": 1}
STOCK = simulated_herring.simulate(3, sites=3, years=30, rate=0.15)
SITES, B0, REFERENCE = ["North", "South"], np.array([4200.0, 2100.0]), ["separate", "straying", "entrainment"]


def pulsed():
    """The fleet has taken all of each year's catch at one site, and mostly at the smaller."""
    rates = np.tile([(0.06, 0.0), *[(0.0, 0.24)] * 4], (4, 1))
    history = {"years": range(2000, 2020), "spawners": 0.6 * B0 * (1 - rates), "catch": 0.6 * B0 * rates}
    population = {**dict(by_hand.herring().population), "start": [(0.6 * B0).tolist()]}
    return by_hand.herring(population=population, history=history, observation={"sd": 0.8})


@pytest.fixture(scope="module")
def results():
    return substock.assess(pulsed(), **QUICK)


@pytest.fixture(scope="module")
def fitted():
    return substock.fit(STOCK.table, hindcast=False)


def by_key(results, policy):
    table = results.tables["hypotheses"]
    return table[table.policy == policy].set_index("key")


def test_the_usual_sets():
    assert substock.default_study(pulsed()).weights == pytest.approx(dict.fromkeys(REFERENCE, 1 / 3))
    assert substock.default_study(by_hand.salmon()).weights == {"separate": 0.5, "straying": 0.5}
    shellfish = substock.default_study(pulsed(), sedentary=True)
    assert shellfish.weights == {"separate": 0.5, "straying": 0.5}
    assert {dict(one).get("of_adults", 0) for one in shellfish.reference_set} == {0}
    weighted = substock.default_study(pulsed(), weights="separate=1, predation=3")
    assert weighted.weights == {"separate": 0.25, "predation": 0.75}


def test_the_advice_holds_weighted_harm_and_each_hypothesis_and_the_cautious_rule_holds_under_every_one(results):
    ours, cautious = by_key(results, words.advised(results)), by_key(results, "more cautious")
    assert ours.worst_site_harm["weighted"] <= 0.05
    assert ours.worst_site_harm[REFERENCE].max() <= 0.10
    assert cautious.worst_site_harm[REFERENCE].max() <= 0.05
    now = by_key(results, "as managed").worst_site_harm
    assert now["straying"] < now["separate"] < now["entrainment"]
    assert ours.mean_catch["weighted"] == pytest.approx(ours.mean_catch[REFERENCE].mean(), rel=0.01)
    assert by_key(results, "no fishing").local_risk.nunique() == 1


def with_no_reserves(**options):
    """A reserve at each site would make any movement harmless."""
    study = substock.default_study(pulsed(), replicates=400, **options)
    search = {**dict(study.tune[0]), "parameters": {"rule.rate": (0, 0.1)}, "steps": {"rule.rate": 0.002}}
    return substock.changed(study, {"tune": [search]})


def test_a_harsh_hypothesis_with_little_weight_still_holds_the_advice_back():
    tuned = substock.tune(with_no_reserves(weights={"straying": 30, "entrainment": 1}), workers=1)
    harsh = substock.simulate(substock.hypotheses(tuned)["recruits follow the adults"], workers=1)
    harm, weighted = (one.summary.set_index("policy").worst_site_harm for one in (harsh, tuned))
    assert 0.05 < harm["tuned stock-wide"] <= 0.10
    assert harm["more cautious"] <= 0.05
    assert weighted["tuned stock-wide"] < 0.03


def test_with_all_weight_on_separate_sites_the_numbers_are_those_of_no_set():
    study = substock.default_study(pulsed(), weights="separate=1", replicates=100)
    alone, unset = (substock.simulate(one).summary for one in (study, substock.changed(study, {"reference_set": None})))
    pd.testing.assert_frame_equal(alone, unset)


def test_each_rule_of_the_regret_table_meets_the_objective_under_its_own_hypothesis(results):
    study = with_no_reserves()
    regret = Retuner(study, study.tune[0]).regret().set_index(["tuned_on", "true"])
    assert len(regret) == len(results.tables["regret"]) == 9
    assert regret.typical_catch["straying", "straying"] > regret.typical_catch["entrainment", "entrainment"]
    assert all(regret.worst_site_harm[key, key] <= 0.05 for key in REFERENCE)
    assert regret.worst_site_harm["straying", "entrainment"] > 0.05
    assert "tagging" in words.brief(results)["Movement"].lower()


def test_strays_bring_a_site_back_sooner_and_recruits_that_follow_adults_later(results):
    years = results.tables["disaster"].query("policy == 'no fishing'").set_index("key").recovery_years
    assert 1 < years["straying"] <= years["separate"] < years["entrainment"]


def test_hidden_collapse_is_told_for_current_practice_and_the_advice(results):
    hidden = results.summary.set_index("policy").hidden_risk.map(words.percent)
    said = words.brief(results)["Hidden collapse"]
    assert f"{hidden['as managed']} of years under current practice" in said
    assert f"{hidden[words.advised(results)]} under the advice" in said


def shares_of_south(allocation, **policy):
    rule = {"name": "tried", "rule": {"kind": "threshold", "rate": 0.02}, "allocation": allocation, **policy}
    study = substock.make_study({"population": pulsed(), "policies": [rule], "replicates": 500, "years": 10})
    history = World(study, make_block(study, 0)).run(study.policies[1])
    return history.catch[:, 1] / history.catch.sum(axis=1)


def test_the_fleet_repeats_whole_past_years_in_proportion_to_their_harvest_rates():
    shares = shares_of_south("as_recorded")
    assert np.quantile(np.minimum(shares, 1 - shares), 0.95) < 1e-6
    # Four years at South took 8% of the stock each, for every one at North that took 4%.
    assert shares.mean() == pytest.approx(32 / 36, abs=0.02)


def test_closures_hold_and_control_mixes_the_record_with_the_plan():
    assert (shares_of_south("as_recorded", closed=["South"]) == 0).all()
    half = shares_of_south({"kind": "as_recorded", "control": 0.5, "plan": "ideal_free"})
    assert np.median(half[half > 0.25]) == pytest.approx(0.5, abs=1e-6)


def test_current_practice_and_the_advice_have_that_fleet_and_steering_it_is_worth_catch(results):
    policies, advice = {policy.name: policy for policy in results.study.policies}, substock.advise(results)
    assert policies["as managed"].rule.pulses
    assert policies[advice.policy].allocation.kind == "as_recorded"
    assert policies["10% ideal free"].attainable is False
    assert results.tables["steering"].typical_catch.item() > advice.lead.typical_catch


def test_current_practice_is_not_advised_if_it_fails_under_one_hypothesis():
    study = substock.default_study(pulsed(), weights={"straying": 30, "entrainment": 1}, replicates=400)
    harm = substock.simulate(study).summary.set_index("policy").worst_site_harm["as managed"]
    passing = substock.simulate(
        substock.changed(study, {"objectives": [{"scale": "every_site", "max_harm": 1.1 * harm}]})
    )
    practice = substock.advise(passing).status_quo
    assert not practice.meets_objectives
    assert practice.shortfall.endswith("if recruits follow the adults")


def test_a_stored_study_reruns_to_its_numbers(results, tmp_path):
    folder = substock.save_results(results, tmp_path / "out").parent
    again = substock.simulate(substock.load_study(folder / "study.toml"))
    assert again.summary.mean_catch.to_numpy() == pytest.approx(results.summary.mean_catch.to_numpy(), rel=1e-12)
    assert words.brief(substock.load_results(folder)) == words.brief(results)
    assert "The cost of being wrong" in (folder / "report.html").read_text()


def test_a_hypothesis_of_ones_own_is_weighted_by_its_file(tmp_path):
    (path := tmp_path / "mine.py").write_text("def still(fished, unfished, sites):\n    return sum(fished[:2])\n")
    own = substock.assess(pulsed(), weights={f"{path}:still": 1, "separate": 1}, search=False, **QUICK)
    rows = by_key(own, "as managed")
    assert (rows.weight["still"], rows.mean_catch["still"]) == (0.5, pytest.approx(rows.mean_catch["separate"]))


@pytest.mark.parametrize("kind", ["straying", "entrainment", "crowding", "predation"])
def test_in_a_replay_the_real_catch_gives_the_real_spawners_and_another_catch_does_not(fitted, kind):
    def under(reference_set, factor):
        study = substock.make_study(
            {"population": {"kind": "fitted", "posterior": fitted.typical}, "reference_set": reference_set}
        )
        cut = Cut(study, real_past(fitted.typical), 2010, 1, 1)
        real, catch = (world := cut.world()).dynamics.as_it_was()
        rates = {"kind": "series", "values": factor * (catch / (catch + real))[..., 0]}
        policy = {"name": "real", "rule": {"kind": "site_rates", "rates": rates}}
        return world.run(substock.changed(study, {"policies": [policy]}).policies[1]).spawners, real

    assert under([kind], 1)[0] == pytest.approx(under([kind], 1)[1], rel=1e-6)
    assert not np.allclose(under([kind], 0)[0], under(None, 0)[0], rtol=1e-3)


def matrix_file(folder, rows):
    (path := folder / "moves.csv").write_text("\n".join(rows))
    return path


def test_a_matrix_of_known_movement_is_fitted_and_takes_the_place_of_the_set(tmp_path):
    path = matrix_file(tmp_path, ["from,s2,s0,s1", "s0,0.2,0.7,0.1", "s1,0,0,1", "s2,90%,5%,5%"])
    fit = substock.fit(STOCK.table, migration=path, hindcast=False)
    study = substock.default_study(substock.load_fit(fit.save(tmp_path / "fit.nc") or tmp_path / "fit.nc"))
    expected = [[0.7, 0.1, 0.2], [0, 1, 0], [0.05, 0.05, 0.9]]
    assert study.operating_model.population.movement.matrix == pytest.approx(np.array(expected))
    assert study.weights == {"separate": 1}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"weights": "separate=1,strayng=2"}, 'Did you mean "straying"'),
        ({"weights": {"straying": -1}}, "weight of straying.*at least 0"),
        ({"weights": "separate=0"}, "above 0"),
        ({"weights": "separate"}, "Write it as"),
        ({"weights": "separate=1,separate=2"}, "twice"),
        ({"weights": "nowhere.py:mine=1"}, "cannot be loaded"),
        ({"weights": "crowding=1", "sedentary": True}, "does not apply to a sedentary stock"),
        ({"migration": [",s0,s1,s9", "s0,1,0,0", "s1,0,1,0", "s9,0,0,1"]}, 'unknown site "s9"'),
        ({"migration": [",s0,s1", "s0,1,0", "s1,0,1"]}, "no row for s2"),
        ({"migration": [",s0,s1,s2", "s0,1,0,0", "s1,0.3,0.9,0", "s2,0,0,1"]}, "s1 sums to 1.2"),
        ({"migration": [",s0,s1,s2", "s0,1.1,-0.1,0", "s1,0,1,0", "s2,0,0,1"]}, "under 0|negative"),
    ],
)
def test_a_fault_is_refused_before_the_fit(options, said, tmp_path):
    steps = []
    options = {"migration": matrix_file(tmp_path, options["migration"])} if "migration" in options else options
    with pytest.raises(InputError, match=said):
        substock.assess(STOCK.table, progress=lambda *step: steps.append(step), **options, **QUICK)
    assert not steps


def test_salmon_have_no_adults_to_follow_or_to_keep_in_place():
    with pytest.raises(InputError, match="entrainment does not apply to salmon"):
        substock.default_study(by_hand.salmon(), weights="entrainment=1")
    with pytest.raises(InputError, match="salmon have none"):
        substock.default_study(by_hand.salmon(), sedentary=True)
