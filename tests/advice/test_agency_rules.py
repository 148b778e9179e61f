"""Agencies' own benchmarks and harvest control rules, from study files and from their tables."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import substock
from substock import InputError, words
from substock.advice.replaying.record import replay_of
from substock.advice.rule_curves import rule_curves
from substock.simulation.engine.loop import World
from substock.simulation.engine.pieces import make_block
from substock.simulation.processes.block import Block

BROOD = {"kind": "brood", "ages": {4: 1}, "recruitment": {"kind": "ricker", "productivity": 5, "equilibrium": 100}}
RULE = pd.DataFrame({"abundance": [0, 50_000, 150_000], "rate": [0, 0, 0.5]})


def catches(rule, runs, years=1):
    """The (year, run) catches that a rule, written as in a study file, takes from one site."""
    study = substock.make_study({"population": BROOD, "policies": [{"name": "p", **tomllib.loads(f"rule = {rule}")}]})
    world = World(study, Block(study.space(), study.years, len(runs)))
    adults = np.tile(np.array(runs, float), (years, 1, 1))
    return world.allowed(study.policies[1], adults, world.surveyor).catch[:, 0].squeeze()


@pytest.mark.parametrize(
    ("rule", "runs", "expected"),
    [
        pytest.param(
            '{ kind = "escapement", goal = 1.05e6, min_rate = 0.2, max_rate = 0.6 }',
            [1e6, 2e6, 5e6],
            [0.2e6, 0.95e6, 3e6],
            id="Skeena sockeye",
        ),
        pytest.param(
            '{ kind = "table", rows = [{ abundance = 0, rate = 0 }, { abundance = 7.059e6, leave = 6e6 }, '
            "{ abundance = 20e6, rate = 0.7 }] }",
            [7.059e6 / 2, 7.059e6, 12e6, 20e6, 30e6],
            [0.075 * 7.059e6 / 2, 1.059e6, 6e6, 14e6, 21e6],
            id="Fraser pink",
        ),
        pytest.param(
            '{ kind = "escapement", goal = 42500, max_rate = 0.8 }',
            [4e4, 1e5, 3e5],
            [0, 57_500, 24e4],
            id="Yukon Chinook",
        ),
        pytest.param(
            '{ kind = "ramp", lower = 0.3, upper = 0.6, rate = 0.1, max_catch = 8 }',
            [29, 45, 70, 100],
            [0, 2.25, 7, 8],
            id="BC herring",
        ),
        pytest.param(
            '{ kind = "table", min_rate = 0.1, rows = [{ abundance = 0, leave = 1.020405 }, '
            "{ abundance = 2.2125, rate = 0.5388 }] }",
            [0.5, 1.0, 1.2, 1.24, 2.212, 2.213, 3],
            [0.05, 0.1, 1.2 - 1.020405, 1.24 - 1.020405, 2.212 - 1.020405, 0.5388 * 2.213, 0.5388 * 3],
            id="Fraser Summer sockeye, whose goal is left until the cap is reached",
        ),
    ],
)
def test_each_agencys_rule_can_be_written_in_a_study_file(rule, runs, expected):
    np.testing.assert_allclose(catches(rule, runs), expected, rtol=2e-4)


def test_a_table_has_steps_and_holds_beyond_its_ends():
    rows = "[{ abundance = 10, rate = 0.1 }, { abundance = 20, rate = 0.2 }, { abundance = 20, rate = 0.5 }]"
    np.testing.assert_allclose(catches(f'{{ kind = "table", rows = {rows} }}', [5, 15, 20, 90]), [0.5, 2.25, 10, 45])


def test_cycle_lines_and_schedules_follow_the_calendar(salmon):
    rows = [{"abundance": 0, "rate": (year % 4 + 1) / 10, "line": year} for year in range(2001, 2005)]
    first = int(salmon.years[-1]) + 1
    rules = {
        "lines": {"kind": "table", "rows": rows},
        "set": {"kind": "schedule", "catch": {first + 1: 9, first + 3: 4}},
    }
    study = substock.make_study(
        {
            "population": {"kind": "fitted", "posterior": salmon},
            "years": 6,
            "replicates": 3,
            "policies": [{"name": name, "rule": rule} for name, rule in rules.items()],
        }
    )
    data = substock.simulate(study).data.isel(scenario=0, trajectory=0)
    catch, spawners = data.catch.sum("site"), data.spawners.sum("site")
    np.testing.assert_allclose((catch / (catch + spawners)).sel(policy="lines"), (data.calendar_year % 4 + 1) / 10)
    np.testing.assert_allclose(catch.sel(policy="set"), [9, 9, 9, 4, 4, 4])
    with pytest.raises(InputError, match=f"calendar years, and the first is {first}"):
        substock.simulate(substock.changed(study, {"policies.set.rule.catch": {1: 9}}))


def test_a_study_reads_its_rule_and_benchmarks_from_files(tmp_path):
    (tmp_path / "rule.csv").write_text("Run size;Rate (%);Line\n0;10,5;odd\n0;40;even\n")
    (tmp_path / "ours.csv").write_text("River\tLRP\tEscapement goal\nA\t70\t80\nB\t\t\n")
    (tmp_path / "study.toml").write_text(
        """years = 4
        replicates = 2
        benchmarks = { file = "ours.csv" }
        landscape = { kind = "separate", sites = ["A", "B"] }
        policies = [
            { name = "table", rule = { kind = "table", rows = { file = "rule.csv" } } },
            { name = "goals", rule = "escapement" },
        ]
        objectives = [
            { min_spawners = 150, probability = 0.5 },
            { scale = "every_site", min_spawners = 61, probability = 0.5 },
        ]
        [population]
        kind = "brood"
        ages = { 4 = 1 }
        recruitment = { kind = "ricker", productivity = 5, equilibrium = 100 }
        """
    )
    study = substock.load_study(tmp_path / "study.toml")
    results = substock.simulate(study)
    spawners = results.data.spawners.isel(scenario=0, trajectory=0)
    np.testing.assert_allclose(spawners.sel(policy="table", site="A"), [89.5, 60, 89.5, 60])
    smsy = World(study, make_block(study, 0)).dynamics.msy.escapement.item(1)
    np.testing.assert_allclose(spawners.sel(policy="goals", year=1), [80, smsy])
    sites = results.sites.set_index(["policy", "site"])
    assert (sites.limit["table", "A"], sites.risk["table", "A"], sites.risk["table", "B"]) == (70, 0.5, 0)
    assert results.objectives.query("policy == 'table'").value.tolist() == [0.5, 0.5]
    substock.save_study(study, tmp_path / "again.toml")
    assert substock.load_study(tmp_path / "again.toml").digest() == study.digest()


@pytest.mark.parametrize(
    ("option", "rows", "cause"),
    [
        ("benchmarks", {"site": ["Alder Crek"], "goal": [5]}, 'Did you mean "Alder Creek"'),
        ("benchmarks", {"site": ["Alder Creek"], "goal": [5], "limit": [9]}, "limit, 9, is above its goal, 5"),
        ("benchmarks", {"site": ["Alder Creek"], "limit": [-2]}, "at Alder Creek: limit"),
        ("benchmarks", {"site": ["Alder Creek"], "size": [5]}, 'needs a column "goal", "limit" or "upper"'),
        ("current_rule", {"abundance": [0, 9], "rate": [0, 40]}, "the rate 40 is not from 0 to 1"),
        ("current_rule", {"abundance": [9, 0], "rate": [0.4, 0]}, "out of order"),
        ("current_rule", {"abundance": [0, 0], "rate": [0, 0], "area": ["a", "b"]}, "with `areas`"),
        ("current_rule", {"abundance": [0, 0], "rate": [0, 0], "line": [1, 3]}, "a whole cycle"),
    ],
)
def test_a_bad_file_is_refused_before_the_fit(option, rows, cause, monkeypatch):
    monkeypatch.setattr("substock.workflows.tested_fit.checked_fit", lambda *_, **__: pytest.fail("it was fitted"))
    with pytest.raises(InputError, match=cause):
        substock.assess(substock.example_table(), ages={4: 1}, **{option: pd.DataFrame(rows)})


@pytest.fixture(scope="module")
def assessed(tmp_path_factory):
    table, folder = substock.example_table(), tmp_path_factory.mktemp("agency")
    strong, areas = table.groupby("site").spawners.median().idxmax(), table.fishery.unique()
    high = 3 * table.query("site == @strong").spawners.max()
    pd.DataFrame({"STOCK": [strong.upper()], "Limit": [high], "Goal": [1.2 * high]}).to_excel(folder / "ours.xlsx")
    rule = pd.concat([RULE.assign(area=areas[0].lower()), RULE.assign(area=areas[1], rate=0.3)])
    options = {"areas": "fishery", "benchmarks": folder / "ours.xlsx", "current_rule": rule, "replicates": 60}
    results = substock.assess(table, ages={4: 1}, backtest=False, replay=True, **options)
    return results, substock.save_results(results, folder / "out").parent, strong, high


def test_an_agencys_limit_is_the_one_that_everything_uses(assessed):
    results, folder, strong, high = assessed
    for name, column in (
        ("sites", "limit"),
        ("next_year", "limit"),
        ("benchmark_status", "limit"),
        ("replay_sites", "limit"),
    ):
        np.testing.assert_allclose(pd.read_csv(folder / f"{name}.csv").query("site == @strong")[column], high)
    assert pd.read_csv(folder / "benchmark_status.csv").set_index("site").zone[strong] == "red"
    assert results.tables["standing"].set_index("site").below_now[strong] == 1
    assert results.sites.query("site == @strong").risk.min() > 0.9
    assert strong in words.brief(results)["Status"]
    assert any(f"the limit at {strong}" in warning for warning in words.cautions(results))
    assert pd.read_csv(folder / "benchmarks.csv").ratio.min() > 2
    assert replay_of(results).tables["replay_advice"].groupby("cut").goal.max().min() >= 0.6 * high


def test_the_advice_is_compared_with_the_rule_in_force(assessed):
    results, folder, *_ = assessed
    assert words.menu(results).Option.iloc[0] == "The rule in force"
    assert substock.advise(substock.load_results(folder)).status_quo.policy == "current rule"
    assert words.brief(results)["The alternative"].startswith("Under the rule in force")
    assert {"as managed", "current rule"} <= set(results.summary.policy)
    policy = next(policy for policy in results.study.policies if policy.in_force)
    curves, past = rule_curves(results.study, policy.sites_by_area(results.study.space()))
    ramp, flat = (curves.query("policy == 'current rule' and area == @area") for area in policy.areas)
    np.testing.assert_allclose(ramp.rate, np.interp(ramp.abundance, RULE.abundance, RULE.rate), atol=1e-9)
    np.testing.assert_allclose(flat.rate, 0.3)
    assert past.groupby("area").size().tolist() == [len(results.fit.years)] * 2
    assert (folder / "figures" / "rules.png").is_file()


def test_a_fall_in_productivity_is_told_by_its_catch_and_risk(salmon):
    results = substock.assess(substock.example_table(), ages={4: 1}, backtest=False, replicates=100)
    falls, policy = results.tables["productivity_falls"].set_index("fall"), substock.advise(results).policy
    cut = substock.simulate(substock.changed(results.study, {"productivity.factor": 0.7, "outlook": None}))
    for fall, run in ((0, results), (0.3, cut)):
        row = run.summary.set_index("policy").loc[policy]
        assert falls.mean_catch[fall] == pytest.approx(row.mean_catch)
        assert falls.meets_objectives[fall] == row.meets_objectives
    lost, risk = 1 - falls.mean_catch[0.3] / falls.mean_catch[0], words.percent(row.local_risk)
    told = f"catch would fall by {lost:.0%} and the average site would be below its limit in {risk} of years"
    assert told in words.brief(results)["How sure"]


@pytest.mark.parametrize(
    ("change", "factors"),
    [
        ({"factor": 0.7, "first_year": 2}, [[1, 1], [0.7, 0.7], [0.7, 0.7], [0.7, 0.7]]),
        ({"factor": 0.4, "first_year": 2, "reached_in": 4, "sites": ["B"]}, [[1, 1], [1, 0.8], [1, 0.6], [1, 0.4]]),
        ({"factor": {"A": 0.5, "B": 2}}, [[0.5, 2]] * 4),
        ({"factor": {"kind": "series", "values": [[0.1, 1], [0.2, 1]] * 4}}, [[0.1, 1], [0.2, 1]] * 2),
    ],
    ids=["step", "trend", "by site", "series"],
)
def test_productivity_falls_on_each_years_brood(change, factors):
    tables = {"landscape": {"kind": "separate", "sites": ["A", "B"]}, "population": BROOD, "years": 8, "replicates": 1}
    spawners = substock.simulate(substock.make_study({**tables, "productivity": change})).data.spawners.squeeze()
    np.testing.assert_allclose(spawners, 100 * np.vstack([np.ones((4, 2)), factors]))


def test_productivity_can_be_swept_for_any_population(salmon):
    sweep = {"grid": {"productivity.factor": [1, 0.7]}}
    fitted = substock.make_study({"population": {"kind": "fitted", "posterior": salmon}})
    for study in (fitted, *map(substock.new_study, ("biomass", "age-structured"))):
        plain = substock.changed(study, {"policies": [], "tune": [], "output": {}, "sweep": None, "replicates": 10})
        same, lower = substock.simulate(substock.changed(plain, {"sweep": sweep})).summary.mean_spawners
        assert same == substock.simulate(plain).summary.mean_spawners.item()
        assert lower < 0.95 * same


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site\tlimit\nCedar Lake\t1.500\nMaple Brook\t800\n", "not clearly a number"),
        ("site,goal,lmit\nCedar Lake,900,300\n", 'Did you mean "limit"'),
    ],
)
def test_a_doubtful_file_of_benchmarks_is_refused(text, message, tmp_path):
    (tmp_path / "own.txt").write_text(text)
    with pytest.raises(substock.InputError, match=message):
        substock.assess(substock.example_table(), ages={4: 1}, benchmarks=tmp_path / "own.txt")
