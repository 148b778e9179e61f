"""A fit's notes keep their codes, levels and fields when it is stored."""

import json
import pickle

import numpy as np
import pytest
import xarray as xr
from helpers import STORED

import substock
from substock import Note
from substock.core import notes
from substock.estimation.fitting.failure import faults_of
from substock.estimation.fitting.fit import as_table
from substock.estimation.fitting.saved import saved_or_made


@pytest.fixture
def noted():
    fitted = substock.load_fit(STORED / "format-1" / "posterior.nc")
    remedy = Note("models.check_counts")
    fault = Note("fits.unconverged", "failure", sites=np.array(["A"]), rhat=np.float32(2), most_rhat=1, remedy=remedy)
    fitted.info["failures"] = [Note("general.within", "alert", place="t.csv", cause="it is odd."), fault, "Plain."]
    fitted.info["diagnostics"]["backtest"] = {"notes": ["Plain.", Note("fits.slow", "warning", sites=["B"])]}
    return fitted


def through_netcdf(fitted, folder):
    fitted.save(folder / "posterior.nc")
    return substock.load_fit(folder / "posterior.nc")


def through_checkpoints(fitted, folder):
    saved = [folder, as_table(substock.example_table()), fitted.fitted_model, []]
    saved_or_made(*saved, lambda: fitted)
    return saved_or_made(*saved, lambda: pytest.fail("the fit was repeated"))


@pytest.mark.parametrize("stored", [through_netcdf, through_checkpoints])
def test_notes_come_back_whole(noted, stored, tmp_path):
    again = pickle.loads(pickle.dumps(stored(stored(noted, tmp_path), tmp_path)))
    assert again.info == noted.info
    alert, fault, plain = again.info["failures"]
    assert (alert.level, fault.level, fault.code, type(plain)) == ("alert", "failure", "fits.unconverged", str)
    assert fault.fields == {"sites": ["A"], "rhat": 2, "most_rhat": 1, "remedy": Note("models.check_counts")}
    assert fault.fields["remedy"].code == "models.check_counts"
    assert list(map(notes.code_of, again.info["diagnostics"]["backtest"]["notes"])) == ["", "fits.slow"]
    assert faults_of(again) == [fault, plain]


def test_a_stored_note_is_a_plain_sentence_that_needs_no_template(noted, tmp_path, monkeypatch):
    noted.save(tmp_path / "posterior.nc")
    with xr.open_datatree(tmp_path / "posterior.nc") as raw:
        assert json.loads(raw.attrs["info"]) == noted.info
    monkeypatch.setattr(notes, "_sentence", lambda code: pytest.fail(f"{code} was worded again"))
    assert substock.load_fit(tmp_path / "posterior.nc").info["failures"][1].worded() == noted.info["failures"][1]


def test_the_failures_of_an_earlier_release_do_not_bar_its_study(noted, tmp_path):
    noted.save(tmp_path / "posterior.nc")
    with xr.open_datatree(tmp_path / "posterior.nc") as raw:
        del raw.attrs["note_codes"]
        raw.to_netcdf(tmp_path / "earlier.nc", engine="h5netcdf")
    earlier = substock.load_fit(tmp_path / "earlier.nc")
    assert earlier.info["failures"] == noted.info["failures"]
    assert faults_of(earlier) == faults_of(through_netcdf(earlier, tmp_path)) == []
