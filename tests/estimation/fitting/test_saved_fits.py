"""A finished fit outlives an interrupted run, and only ever stands in for the same fit."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from simulated_herring import simulate

import substock
from substock.advice.replaying.record import replay_of
from substock.estimation.fitting.fit import as_table
from substock.estimation.fitting.saved import saved_or_made
from substock.estimation.interface.model import Fit
from substock.estimation.models.ricker.model import Ricker
from substock.presentation.report import page
from substock.workflows import assessment, tested_fit

OPTIONS = {"model": "ricker", "ages": {4: 1}, "hindcast": False}


def interrupt(*_, **__):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("table", "options"),
    [(substock.example_table(), {"ages": {4: 1}}), (simulate(0, sites=2, years=21).table, {})],
    ids=["dynamic-ricker", "production"],
)
def test_an_interrupted_assessment_repeats_neither_its_fit_nor_its_backtest(table, options, tmp_path, monkeypatch):
    options = {**options, "search": False, "hypotheses": False, "replicates": 20}
    unbroken = substock.assess(table, **options)
    for stopped_in in ((tested_fit.Backtester, "test"), (assessment, "simulate")):
        with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):  # noqa: PT012
            patched.setattr(*stopped_in, interrupt)
            substock.assess(table, checkpoints=tmp_path, **options)
    assert len(list(tmp_path.glob("fits/*"))) == 2 + replay_of(unbroken).summary.cut.nunique()
    monkeypatch.setattr(type(unbroken.fit.fitted_model), "fit", lambda *_: pytest.fail("the fit was repeated"))
    resumed = substock.assess(table, checkpoints=tmp_path, **options)
    pd.testing.assert_frame_equal(resumed.summary, unbroken.summary, check_exact=True)
    pd.testing.assert_frame_equal(replay_of(resumed).summary, replay_of(unbroken).summary, check_exact=True)
    assert (resumed.fit.digest, resumed.fit.groups.keys()) == (unbroken.fit.digest, unbroken.fit.groups.keys())


def test_the_command_keeps_a_fit_until_its_result_is_whole(cli, tmp_path, monkeypatch):
    substock.example_table().to_csv(tmp_path / "t.csv", index=False)
    words = ["assess", "t.csv", "--model", "ricker", "--no-backtest", "--no-search", "--replicates", 5, "--out", "out"]
    with monkeypatch.context() as patched:
        patched.setattr(assessment, "simulate", interrupt)
        assert cli(*words)[0] != 0
    monkeypatch.setattr(Ricker, "fit", lambda *_: pytest.fail("the fit was repeated"))
    assert cli(*words)[0] == 0
    assert not (tmp_path / ".out.partial").exists()


def test_other_advice_into_the_same_folder_reuses_the_fit_and_says_so(cli, tmp_path, monkeypatch, caplog):
    table, fits, drawn = substock.example_table().query("site < 'D'"), [], []
    table.to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "goals.csv").write_text("site,goal,limit\nAlder Creek,9000,4000\n")
    fit, render = Ricker.fit, page.render
    monkeypatch.setattr(Ricker, "fit", lambda *arguments: fits.append(1) or fit(*arguments))
    monkeypatch.setattr(page, "render", lambda draw: drawn.append(1) or render(draw))

    def run(*options):
        """How many fits it made and figures it drew, whether it said that it reused the fit, and its tables."""
        fits.clear(), drawn.clear(), caplog.clear()
        quick = ["--model", "ricker", "--no-search", "--no-replay", "--no-hypotheses", "--replicates", 5]
        code, _, errors = cli("assess", "t.csv", *quick, "--out", "out", *options)
        assert code == 0
        assert "Step 3 of 4: Simulating" in errors
        tables = {path.name: path.read_bytes() for path in (tmp_path / "out").glob("*.csv")}
        return len(fits), len(drawn), "the stored fit and its backtest are reused" in caplog.text, tables

    made, figures, is_said, first = run()
    assert (made > 1, is_said) == (True, False)
    reused = run("--max-harm", 0.2)
    assert (reused[0], reused[1] < figures, reused[2], reused[3] == first) == (0, True, True, False)
    assert run("--max-harm", 0.2, "--fresh") == (made, figures, False, reused[3])
    # An agency's benchmarks are drawn on the fit's figures.
    assert run("--benchmarks", "goals.csv")[:3] == (0, figures, True)
    table.assign(spawners=table.spawners + 1).to_csv(tmp_path / "t.csv", index=False)
    assert run()[:3] == (made, figures, False)
    assert not (tmp_path / ".out.partial").exists()


def test_any_change_or_damage_means_a_new_fit(tmp_path):
    table, priors = substock.example_table(), tmp_path / "priors.csv"

    def digest(table=table, **changes):
        return substock.fit(table, **{**OPTIONS, "priors": priors, **changes}, checkpoints=tmp_path).digest

    priors.write_text("site,capacity,cv\nAlder Creek,50000,0.3\n")
    first = digest()
    (stored,) = tmp_path.glob("fits/*")
    stored.write_bytes(stored.read_bytes()[:5000])
    assert digest() == first
    others = [digest(seed=2), digest(bias_correction=True), digest(table.assign(spawners=table.spawners + 1))]
    priors.write_text("site,capacity,cv\nAlder Creek,20000,0.3\n")
    assert len({first, *others, digest()}) == 5


def test_a_saved_fit_comes_back_whole(salmon, tmp_path):
    labels = {"row": pd.Index(["Rivière", "NA"]), "other": np.array(["a", ""], dtype=object), "cut": 2001}
    odd = xr.Dataset({"x/y": ("row", [np.nan, 1], {"scale": np.float32(2)}), "ok": ("row", [True, False])}, labels)
    made = Fit({**salmon.groups, "odd": odd.assign_attrs(ages=np.array([4, 5]))}, salmon.info, salmon.fitted_model)
    saved = [tmp_path, as_table(substock.example_table()), salmon.fitted_model, []]
    saved_or_made(*saved, lambda: made)
    again = saved_or_made(*saved, lambda: pytest.fail("the fit was repeated"))
    assert (again.digest, again.info) == (made.digest, json.loads(json.dumps(made.info)))
    assert list(again.groups) == list(made.groups)
    for name, group in made.groups.items():
        xr.testing.assert_identical(again.groups[name], group)
        assert [(key, variable.dtype) for key, variable in again.groups[name].items()] == [
            (key, variable.dtype) for key, variable in group.items()
        ]
