"""Study files: messages, sweeps, named files and the schema."""

import json
import tomllib

import jsonschema
import numpy as np
import pandas as pd
import pytest
from helpers import policy, row, study

import substock
from substock import InputError
from substock.published.study_files import _study_files
from substock.simulation.study.files import study_schema, study_text

BASE = """
replicates = 5
years = 10
[landscape]
kind = "line"
sites = ["A", "B", "C"]
[population]
kind = "biomass"
survival = 0.7
recruitment = { kind = "ricker", productivity = 1, density = 0.01 }
[[policies]]
name = "rate 0.2"
rule = { kind = "threshold", rate = 0.2 }
"""


@pytest.fixture
def load(tmp_path):
    def saved(text, **files):
        for name, content in files.items():
            (tmp_path / name.replace("_", ".")).write_text(content, encoding="utf-8")
        (tmp_path / "my.toml").write_text(text, encoding="utf-8")
        return substock.load_study(tmp_path / "my.toml")

    return saved


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("survival", "survivl", 'my.toml: population: unknown key "survivl". Did you mean "survival"'),
        ("replicates", "replicate", 'unknown key "replicate". Did you mean "replicates"'),
        (
            "rate = 0.2",
            "rate = 20",
            "policies.rate 0.2.rule.rate: 20 is out of range. It must be at least 0 and at most 1",
        ),
        ("rate = 0.2", 'rate = "high"', "rule.rate: 'high' is not a number"),
        ("rate = 0.2", "rate = 0.2, cutoff = 25", "rule.cutoff: 25 is out of range"),
        ("rate = 0.2", "rate = nan", "rule.rate: nan is out of range"),
        ("rate = 0.2", "cutoff = 0.2", "policies.rate 0.2.rule.rate: this key is required"),
        ("0.7", "[0.7, -1, 0.7]", "population.survival: -1 is out of range. It must be at least 0"),
        ("0.7", "{ A = 0.7, B = 0.7 }", "population.survival has no value for C"),
        ("0.7", '{ kind = "spaced", first = -1, last = 1 }', "population.survival: -1.0 is out of range"),
        ("0.7", '{ kind = "spaced", frist = 0, last = 1 }', 'population.survival: unknown key "frist"'),
        ('"ricker"', '"riker"', 'population.recruitment: unknown kind "riker". Did you mean "ricker"'),
        ("density = 0.01", "density = 0.01, equilibrium = 5", "density and equilibrium set the same thing"),
        ('kind = "biomass"', 'preset = "herring"', 'unknown preset "herring". Did you mean'),
        ('kind = "biomass"', "", "population: say which kind"),
        ("years = 10", "years = 10.5", "years: this must be a valid integer"),
        ("years = 10", "years = 10\nformat_version = 99", "format version 99.*Upgrade"),
        ("years = 10", "years = 10\nscoring.first_year = 11", "must be at most 10"),
        ("years = 10", "years = ", r"not valid TOML.*line 3"),
        ('"line"', "“line”", "straight quotes"),
        ("[[policies]]", "[policies]", "double brackets"),
        ("0.2 }", '0.2 }\nclosed = ["D"]', 'policies.rate 0.2.closed: unknown site "D"'),
        ("0.2 }", '0.2 }\nareas = { x = ["A"] }', "leaves out B and C"),
        ('"threshold", rate = 0.2 }', '"escapement" }\nallocation = "ideal_free"', "Remove allocation"),
        ("0.2 }", '0.2 }\n[sweep.grid]\n"population.survivl" = [1]', 'sweep.*Did you mean "survival"'),
        (
            "0.2 }",
            '0.2 }\n[sweep.grid]\n"policies.*.rule.rate" = [0.1, 3]',
            "sweep, at rate 3: policies.rate 0.2.rule.rate: 3 is out",
        ),
        ("0.2 }", '0.2 }\n[sweep.grid]\n"policies.*.rule.control" = [1]', "nothing in the list has the key"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(load, old, new, message):
    with pytest.raises(InputError, match=message):
        substock.simulate(load(BASE.replace(old, new)))


def test_a_bad_corner_of_a_sweep_is_found_before_any_long_work():
    grid = {"landscape.sites": [20, 2], "population.movement.migration": [0.1, 0.8]}
    steps = []
    with pytest.raises(InputError, match=r"sweep, at sites 2, migration 0.8.*reachable"):
        substock.simulate(
            substock.changed(substock.new_study("cryptic-collapse"), {"sweep.grid": grid}),
            progress=lambda *step: steps.append(step),
        )
    assert not steps


def test_oversized_studies_are_refused_with_their_size():
    with pytest.raises(InputError, match="1,000,000 scenarios is over the limit"):
        study(sweep={"grid": {key: range(1, 101) for key in ("seed", "years", "replicates")}})
    with pytest.raises(InputError, match=r"needs about [\d,.]+ GB of memory"):
        substock.simulate(study(replicates=10_000_000, years=5000, output={"trajectories": "all"}))


def test_each_scenario_of_a_sweep_is_the_study_run_alone(load):
    sweep = '[sweep.grid]\npopulation.survival = [0.5, 0.6]\n"policies.rate 0.2.rule.rate" = [0.1, 0.3]\n'
    cases = '[[sweep.cases]]\nname = "few"\nlandscape.sites = 2\n'
    cases += '[[sweep.cases]]\nname = "noisy"\npopulation.noise.sd = 0.4\n'
    results = substock.simulate(load(BASE + sweep + cases))
    summary = results.summary.set_index([*results.swept, "policy"])
    assert len(summary) == 16
    alone = substock.changed(
        load(BASE), {"population.survival": 0.6, "policies.*.rule.rate": 0.1, "population.noise": {"sd": 0.4}}
    )
    pd.testing.assert_series_equal(
        summary.loc["noisy", 0.6, 0.1, "rate 0.2"], row(alone, "rate 0.2"), check_names=False
    )
    assert results.sites.groupby("case").site.unique().map(list).tolist() == [["1", "2"], ["A", "B", "C"]]


def test_values_and_landscapes_come_from_files_and_the_saved_study_stands_alone(load, tmp_path):
    sites = "Site,Lat,Lon,survival\nC,52,-128,0.5\nA,53,-128,0.6\nB,55,-128,0.7\n"
    text = BASE.replace("0.7", '{ file = "sites.csv", column = "survival" }')
    placed = text.replace('kind = "line"\nsites = ["A", "B", "C"]', 'kind = "KIND"\nfile = "map.csv"')
    forms = {
        "coordinates": sites,
        "edges": "from,to,km\nC,A,111.2\nA,B,222.4\n".replace("km", "length"),
        "matrix": ",A,B,C\nC,111.2,333.6,0\nA,0,222.4,111.2\nB,222.4,0,333.6\n",
    }
    for kind, content in forms.items():
        model = load(placed.replace("KIND", kind), sites_csv=sites, map_csv=content)
        assert model.space().distance[0] == pytest.approx([0, 111.2, 333.6], abs=0.1)
    assert load(placed.replace("KIND", "edges"), map_csv="from,to\nC,A\nA,B\n").space().distance[0].tolist() == [
        0,
        1,
        2,
    ]
    assert substock.simulate(model).sites.mean_spawners[:3].tolist() == pytest.approx(-100 * np.log([0.5, 0.4, 0.3]))
    (tmp_path / "elsewhere").mkdir()
    substock.save_study(model, tmp_path / "elsewhere" / "study.toml")
    assert substock.load_study(tmp_path / "elsewhere" / "study.toml").digest() == model.digest()


def test_a_rule_in_a_file_travels_with_its_results(load, tmp_path):
    text = BASE.replace('"threshold", rate = 0.2', '"custom", function = "rules.py:flat", parameters = { quota = 3 }')
    model = load(text, rules_py="def flat(seen, quota):\n    return quota\n")
    substock.save_results(substock.simulate(model), tmp_path / "out")
    assert load(text, rules_py="def flat(seen, quota):\n    return 0\n").digest() != model.digest()
    assert row(substock.load_study(tmp_path / "out" / "study.toml"), "rate 0.2").mean_catch == pytest.approx(3)
    (tmp_path / "out" / "rules.py").write_text("raise SystemExit('opening results must not run this')")
    assert substock.load_results(tmp_path / "out").summary.mean_catch[1] == pytest.approx(3)


def test_results_with_a_function_from_python_open_but_do_not_pretend_to_rerun(tmp_path):
    substock.save_results(
        substock.simulate(study(policies=[{"name": "mine", "rule": lambda seen: 2}])), tmp_path / "out"
    )
    stored = substock.load_results(tmp_path / "out")
    assert stored.summary.mean_catch[1] == pytest.approx(2)
    with pytest.raises(InputError, match="not stored with it"):
        substock.simulate(stored.study)


@pytest.fixture(scope="module")
def schema():
    jsonschema.Draft202012Validator.check_schema(written := json.loads(json.dumps(study_schema())))
    return jsonschema.Draft202012Validator(written)


@pytest.mark.parametrize("name", _study_files())
def test_every_shipped_study_fits_the_schema_and_survives_saving(name, schema, tmp_path):
    model = substock.new_study(name)
    for text in (_study_files()[name], study_text(model)):
        schema.validate(tomllib.loads(text))
    substock.save_study(model, tmp_path / "again.toml")
    again = substock.load_study(tmp_path / "again.toml")
    assert again.digest() == model.digest()
    assert not model.sweep or list(again.sweep.grid) == list(model.sweep.grid)


def test_the_schema_rejects_mistakes(schema):
    for old, new in (("survival", "survivl"), ("rate = 0.2", "rate = 2")):
        with pytest.raises(jsonschema.ValidationError):
            schema.validate(tomllib.loads(BASE.replace(old, new)))


def test_a_preset_is_changed_key_by_key():
    population = {
        "preset": "pacific-herring",
        "noise": {"sd": 0.3},
        "movement": {"kind": "diffusion", "migration": 0.2},
    }
    model = study(population=population, policies=[policy()]).population
    assert (model.noise.sd, model.noise.total_cv, model.noise.autocorrelation, model.movement.kind) == (
        0.3,
        None,
        0.6,
        "diffusion",
    )
