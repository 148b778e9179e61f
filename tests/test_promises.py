"""The two promises: programs written for a release keep working, and what it stored keeps opening."""

import inspect
import json
import pkgutil
import shutil

import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr
from helpers import STORED, run_examples

import substock
from substock.presentation.cli.main import app
from substock.simulation.engine import simulate as engine
from substock.simulation.study.model import Study

FORMAT_1 = STORED / "format-1"
FIRST, SECOND, THIRD = (STORED / f"release-{commit}" for commit in ("121b9f3", "8c66bb3", "eeea4b7"))
INTERFACES = {
    release: json.loads((release / "interface.json").read_text(encoding="utf-8")) for release in (FIRST, SECOND, THIRD)
}
CHECKPOINTS = {
    **dict.fromkeys([FORMAT_1, FORMAT_1 / "biomass"], FORMAT_1 / "checkpoints"),
    **{
        release / model: release / "checkpoints"
        for release in (SECOND, THIRD)
        for model in ("dynamic-ricker", "production", "run-reconstruction")
    },
}
FOLDERS = pytest.mark.parametrize("folder", CHECKPOINTS, ids=lambda folder: f"{folder.parent.name}-{folder.name}")
RELEASES = pytest.mark.parametrize("release", INTERFACES, ids=lambda release: release.name)


@FOLDERS
def test_stored_results_open_whole(folder, tmp_path):
    stored = substock.load_results(folder)
    with xr.open_datatree(folder / "results.nc") as raw:
        xr.testing.assert_equal(stored.data, raw.to_dataset())
        assert set(stored.tables) == set(raw["tables"].children) >= {"tuning", "frontier"}
    assert len(stored.refits) == len(list(folder.glob("hypothesis-*.nc")))
    with xr.open_datatree(folder / "posterior.nc") as raw:
        assert json.loads(raw.attrs["info"]).items() <= stored.fit.info.items()
        for name, group in raw.children.items():
            xr.testing.assert_equal(stored.fit.groups[name], group.to_dataset())
    report = substock.save_results(stored, tmp_path / "again")
    assert all(site in report.read_text(encoding="utf-8") for site in stored.fit.sites)
    pd.testing.assert_frame_equal(substock.load_results(report.parent).summary, stored.summary)


@FOLDERS
def test_stored_studies_rerun_to_their_numbers(folder):
    stored, again = substock.load_results(folder), substock.simulate(substock.load_study(folder / "study.toml"))
    pairs = [(getattr(stored, name), getattr(again, name)) for name in ("summary", "sites", "objectives", "windows")]
    mended, kept = {}, list(again.tables)
    if folder.parent != THIRD:
        # Status took the limits as known, and next season's sites did not add up.
        mended = {"standing": ["below_now"], "next_year": ["forecast", "survey", "survey_low", "survey_high"]}
        kept = [name for name in kept if not name.startswith("rebuilding")]
    pairs += [(stored.tables[name].drop(columns=mended.get(name, [])), again.tables[name]) for name in kept]
    for was, now in pairs:
        pd.testing.assert_frame_equal(now[was.columns], was, rtol=1e-5, atol=1e-9, check_dtype=False)


@pytest.mark.parametrize("model", ["dynamic-ricker", "production"])
def test_stored_searches_find_their_policies(model):
    stored = substock.load_results(SECOND / model)
    again, was = substock.tune(stored.study), stored.tables["tuning"]
    pd.testing.assert_frame_equal(again.tables["tuning"][was.columns], was, rtol=1e-5, atol=1e-9, check_dtype=False)
    assert substock.words.advised(again) == substock.words.advised(stored) == "tuned stock-wide"


@FOLDERS
def test_stored_checkpoints_are_resumed_and_not_run_again(folder, tmp_path, monkeypatch):
    shutil.copytree(CHECKPOINTS[folder], tmp_path / "pieces")
    monkeypatch.setattr(engine, "run_pieces", lambda *task: pytest.fail("a stored piece was run again"))
    resumed = substock.simulate(substock.load_study(folder / "study.toml"), checkpoints=tmp_path / "pieces")
    was = substock.load_results(folder).summary
    pd.testing.assert_frame_equal(resumed.summary[was.columns], was, rtol=1e-5, atol=1e-9)


def assert_takes_the_same_calls(function, released):
    now = inspect.signature(function).parameters if released else {}
    for position, (argument, kind, default) in enumerate(released):
        assert now[argument].kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[position] == argument
        assert default in (None, "function", repr(now[argument].default))
    added = [parameter for argument, parameter in now.items() if argument not in {name for name, *_ in released}]
    assert all(
        parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD for parameter in added
    )


@RELEASES
def test_released_functions_take_the_same_calls(release):
    for name, released in INTERFACES[release]["python"].items():
        module, _, attribute = name.rpartition(".")
        assert attribute in pkgutil.resolve_name(module).__all__
        assert_takes_the_same_calls(getattr(pkgutil.resolve_name(module), attribute), released)


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in (SECOND, THIRD) for name in INTERFACES[release]["classes"]],
    ids=lambda part: getattr(part, "name", part),
)
def test_released_classes_keep_their_members(release, name):
    public = getattr(substock, name)
    for member, released in INTERFACES[release]["classes"][name].items():
        assert member in {*dir(public), *public.__annotations__}
        assert_takes_the_same_calls(inspect.getattr_static(public, member, None), released)


@RELEASES
def test_released_options_and_study_keys_remain(release):
    commands = typer.main.get_command(app).commands
    for command, options in INTERFACES[release]["options"].items():
        assert set(options) <= {
            flag for parameter in commands[command].params for flag in parameter.opts + parameter.secondary_opts
        }
    schema = Study.model_json_schema()
    for part, keys in INTERFACES[release]["study_keys"].items():
        for name in {"Custom": ["CustomRule", "CustomAllocation"]}.get(part, [part]):
            assert set(keys) <= set({"Study": schema, **schema["$defs"]}[name]["properties"])


@pytest.mark.parametrize(
    "page",
    [
        *(pytest.param(release / "tutorial.md", marks=pytest.mark.long) for release in (FIRST, SECOND)),
        *(pytest.param(SECOND / name, marks=pytest.mark.long) for name in ("python.md", "study-files.md")),
        # Today's manual has much the same examples, and `make test` runs those.
        *(
            pytest.param(THIRD / name, marks=pytest.mark.long)
            for name in ("tutorial.md", "python.md", "study-files.md", "extending.md")
        ),
        pytest.param(FIRST / "python.md", marks=pytest.mark.long),
        FIRST / "study-files.md",
        SECOND / "extending.md",
    ],
    ids=lambda page: f"{page.parent.name}-{page.stem}",
)
def test_the_released_manual_still_runs(page, cli, tmp_path):
    assert run_examples(page, cli, tmp_path) > 1


@pytest.mark.parametrize(
    ("kind", "words"),
    [("brood", ["simulated-broods.csv", "--ages", "4:1"]), ("biomass", ["simulated-surveys.csv"])],
    ids=["brood", "biomass"],
)
def test_assess_still_gives_every_file_column_and_name(kind, words, cli, tmp_path):
    assert cli("assess", FIRST / words[0], *words[1:], "--replicates", 20, "--out", "out")[0] == 0
    for interface in INTERFACES.values():
        assert_holds_all(tmp_path / "out", interface[kind])


def assert_holds_all(out, released):
    assert [name for name in released["files"] if not (out / name).is_file()] == []
    for name, columns in released["columns"].items():
        now = pd.read_csv(out / name).columns
        # A search's parameters stand before its results, and the default searches have more of them.
        if name in ("frontier.csv", "tuning.csv"):
            assert set(columns) <= set(now), name
        else:
            assert now[: len(columns)].tolist() == columns, name
    results = substock.load_results(out)
    assert set(released["policies"]) <= set(results.summary.policy)
    assert set(released["results"]) <= set(results.data)
    assert set(released.get("windows", [])) <= set(results.windows.window)
    assert set(released.get("brief", [])) <= set(substock.words.brief(results))
    assert set(released["info"]) <= set(results.fit.info)
    assert set(released["diagnostics"]) <= set(results.fit.info["diagnostics"])
    assert results.fit.info["model"] == released["model"]
    for group, variables in released["variables"].items():
        assert {name: list(results.fit.groups[group][name].dims) for name in variables} == variables


def test_the_ricker_assessment_keeps_its_numbers():
    results = substock.assess(FIRST / "simulated-broods.csv", model="ricker", ages={4: 1}, replicates=50)
    for now, name in (
        (results.summary, "summary"),
        (substock.analysis.reference_points(results.fit), "reference-points"),
    ):
        was = pd.read_csv(FIRST / f"ricker-{name}.csv")
        pd.testing.assert_frame_equal(now[was.columns], was, rtol=1e-6, atol=1e-9, check_dtype=False)


def test_the_gompertz_assessment_keeps_its_default_study():
    stored = substock.load_results(FORMAT_1 / "biomass")
    study = substock.changed(substock.default_study(stored.fit, horizon=8), {"replicates": 8})
    again = substock.tune(study)
    # The release's last search stalled short of its best policy.
    np.testing.assert_allclose(again.summary.mean_catch[:-1], stored.summary.mean_catch[:-1], rtol=1e-6)
    assert again.tables["tuning"].search_catch[1] > 1.01 * stored.tables["tuning"].search_catch[1]


def test_a_released_subclass_still_finds_what_its_hooks_return():
    from substock.fitted.model import RECENT, Hypothesis, Job, Past

    assert Hypothesis("recent productivity lasts", {"productivity": "recent"}) == RECENT
    assert Past._fields == ("first", "population", "abundance")
    assert Job(seed=3).notes == []
