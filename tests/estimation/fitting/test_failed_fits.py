"""A fit that failed gives no advice, and an optional step that fails does not stop it."""

import importlib
import pickle
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import pandas as pd
import pytest
from helpers import ROOT

import substock
from substock.core.process import await_all
from substock.estimation.backtesting.refits import faults_scored
from substock.estimation.fitting.convergence import judge_nuts
from substock.estimation.fitting.failure import faults_of, judge_misfit
from substock.estimation.fitting.fit import fit_model
from substock.estimation.fitting.hindcast import add_hindcast
from substock.estimation.interface.job import Job
from substock.estimation.models.production.chains import Chains

TABLES = ROOT / "tests" / "cases" / "tables"
RELATIVE = ("--index", "relative", "--lag", 6)


def with_draws(fit, **factors):
    posterior = fit.posterior.assign({name: fit.posterior[name] * factor for name, factor in factors.items()})
    info = {**fit.info, "failures": [], "warnings": [], "diagnostics": {}}
    return substock.Fit({**fit.groups, "posterior": posterior}, info)


@pytest.mark.parametrize(
    ("rhat", "ess", "divergent", "failures", "warnings"),
    [(1.0, 900, 0, 0, 0), (1.02, 300, 0, 0, 1), (1.0, 900, 0.02, 0, 1), (1.3, 20, 0, 1, 0), (1.0, 900, 0.3, 1, 0)],
)
def test_rough_chains_get_a_warning_and_chains_that_never_met_fail(rhat, ess, divergent, failures, warnings):
    job = Job(diagnostics={"rhat": rhat, "ess": ess, "divergent": divergent})
    judge_nuts(job, "")
    assert (len(job.failures), len(job.warnings)) == (failures, warnings)


@pytest.mark.parametrize(("factor", "fails"), [(1, False), (2, False), (20, True), (0.05, True)])
def test_a_fit_that_is_far_from_its_surveys_fails(salmon, factor, fails):
    fitted, table = with_draws(salmon), substock.read_table(substock.example_table())
    spawners = table.data.spawners.where(table.data.site != "Maple Brook", table.data.spawners * factor)
    judge_misfit(fitted, replace(table, data=table.data.assign(spawners=spawners)))
    assert ["Maple Brook" in fault and "Alder" not in fault for fault in faults_of(fitted)] == [True] * fails


@pytest.mark.parametrize(
    ("factors", "cause"), [({"b": 0.05}, "failed its hindcast"), ({"drift_sd": 1e4}, "cannot be simulated")]
)
def test_a_fit_that_cannot_give_its_own_history_fails(salmon, factors, cause):
    add_hindcast(fitted := with_draws(salmon, **factors))
    assert [cause in fault for fault in faults_of(fitted)] == [True]
    error = pickle.loads(pickle.dumps(substock.FitFailed(fitted)))
    assert [fault.level for fault in error.cause.fields["faults"]] == ["failure"]
    assert cause in str(error)
    assert str(error).endswith("alike with `years`.")
    assert error.message.endswith("alike with --years.")
    assert error.fit.sites == salmon.sites


def test_a_doubt_about_the_table_is_no_fault_of_the_fit():
    table = substock.example_table().assign(catch=lambda rows: rows.groupby("year").catch.transform("mean"))
    fitted = substock.fit(table, model="ricker", ages={4: 1}, hindcast=False)
    (doubt,) = fitted.info["failures"]
    assert (doubt.level, "pooled_catch" in doubt.options) == ("alert", True)
    assert faults_of(fitted) == []
    fitted.info["failures"].append("A model's own reason.")
    assert faults_of(fitted) == ["A model's own reason."]


def test_a_backtest_is_told_of_a_refit_whose_chains_never_met(salmon):
    apart = with_draws(salmon, b=10.0**salmon.posterior.chain)
    apart.info["failures"].append("It ran away.")
    scored, unsettled = faults_scored(apart, 2010)
    assert scored == "The dynamic-ricker model up to 2010 is scored, though: It ran away."
    assert (unsettled.code, unsettled.fields["sites"]) == ("backtest.unsettled", list(salmon.sites))
    assert faults_scored(with_draws(salmon), 2010) == []


def test_waiting_gives_results_in_order_and_an_error_at_once():
    with ThreadPoolExecutor(2) as pool:
        assert await_all([pool.submit(pow, 2, power) for power in range(4)]) == [1, 2, 4, 8]
    never, failing = Future(), Future()
    threading.Timer(0.01, failing.set_exception, [KeyError()]).start()
    with pytest.raises(KeyError):
        await_all([never, failing])


def test_a_fit_that_runs_away_gives_diagnostics_and_no_quota(cli, tmp_path, monkeypatch):
    # With no exact test of the shared factors, the scale of an index does run away.
    monkeypatch.setattr(Chains, "_move_shared", lambda chains, warming: chains._draw_shared())
    monkeypatch.setattr(Chains, "_move_together", lambda chains, warming: None)
    table = pd.read_csv(TABLES / "catch-before-index.csv")
    table[table.site <= "C"].to_csv(tmp_path / "beds.csv", index=False)
    (tmp_path / "priors.csv").write_text("parameter,median,sd\nsurvival,0.85,0.3\n")
    code, out, errors = cli("assess", "beds.csv", *RELATIVE, "--priors", "priors.csv", "--out", "out")
    assert (code, out) == (3, "")
    assert "left its priors far behind" in errors
    assert "--unfished" in errors
    written = {path.name for path in (tmp_path / "out").glob("*.*")} - {".substock.json", ".fits"}
    assert written == {"report.html", "posterior.nc", "parameters.csv", "prior_and_posterior.csv", "diagnostics.csv"}
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "R-hat" in report
    assert "move a little with --seed" not in report
    assert faults_of(substock.load_fit(tmp_path / "out" / "posterior.nc"))


def test_a_failed_fit_is_not_tuned_and_its_study_gives_no_quota(salmon):
    add_hindcast(fitted := with_draws(salmon, b=0.05))
    study = substock.default_study(fitted)
    with pytest.raises(substock.FitFailed, match="failed its hindcast"):
        substock.tune(study)
    results = substock.simulate(study, replicates=10)
    assert "next_year" not in results.tables
    assert "Next season" not in substock.words.brief(results)
    assert substock.words.how_sure(results).startswith("Do not rely on this.")


@pytest.mark.long
def test_a_hypothesis_whose_refit_runs_away_is_named_and_the_report_is_written(monkeypatch, tmp_path):
    def runs_away(model, table, job):
        refit = fit_model(model, table, job)
        return with_draws(refit, drift_sd=40)

    monkeypatch.setattr(importlib.import_module("substock.workflows.hypotheses"), "fit_model", runs_away)
    results = substock.assess(TABLES / "herring.csv", replicates=20, search=False, backtest=False, workers=1)
    tried = results.tables["hypotheses"].hypothesis
    assert (results.refits, tried.nunique() > 2, tried.str.contains("move each year").any()) == ({}, True, False)
    report = substock.save_results(results, tmp_path / "out").read_text(encoding="utf-8")
    assert "move each year could not be tried" in report
    assert "drift.sd" in report


def test_a_hypothesis_whose_refit_fails_says_how_to_fit_it_in_full(monkeypatch):
    fitted = substock.fit(table := substock.read_table(TABLES / "herring.csv"))
    failed = with_draws(fitted)
    failed.facts.failures.append("It is far from the surveys. Check their unit.")
    monkeypatch.setattr(
        hypotheses := importlib.import_module("substock.workflows.hypotheses"), "fit_model", lambda *_: failed
    )
    results = substock.simulate(substock.default_study(fitted), replicates=2, workers=1)
    hypotheses.add_refits(results, table, lambda *_: None, workers=1, checkpoints=None)
    warning = results.fit.facts.warnings[-1]
    assert (results.refits, warning.code, "unit" in warning) == ({}, "general.step-left-out", False)
    assert "again with --migration 0.2. You can use the other results" in warning
