"""The quick checks against the papers' figures. verification/test_papers.py has the long ones."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import substock
from substock.published.catalogue import FRASER_PINK
from substock.published.sockeye_status import fit_systems

pytestmark = pytest.mark.pictures


def test_a_paper_that_needs_no_data(tmp_path):
    checks = substock.reproduce("variance-theory", tmp_path / "out")
    assert set(checks.verdict) == {"pass"}, checks.to_string()
    assert pd.read_csv(tmp_path / "out" / "checks.csv").columns[:6].tolist() == [
        "id",
        "published",
        "obtained",
        "low",
        "high",
        "verdict",
    ]


def test_a_paper_with_data(data, tmp_path):
    checks = substock.reproduce("sockeye-status", tmp_path / "out", data=data)
    assert set(checks.verdict) == {"pass"}, checks.to_string()


@pytest.mark.long
def test_without_data_the_rest_is_listed_as_not_run(tmp_path):
    verdicts = substock.reproduce("bc-herring", tmp_path / "out").set_index("id").verdict
    assert verdicts[verdicts != "pass"].to_dict() == {"georgia_strait_net": "not run"}


def test_checks_are_counted_by_what_they_show(cli):
    targets = pd.read_csv(ROOT / "src/substock/published/targets.csv")
    assert (targets.kind == "regression").equals(targets.published.isna())
    counts = targets.kind.value_counts()
    stated = (
        "{agreement} agree with a published figure, {known difference} are known differences, and {regression} have"
    )
    assert stated.format(**counts) in " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    assert "Regression: 3 pass." in cli("reproduce", "variance-theory")[1]


@pytest.mark.parametrize(
    ("name", "options", "code", "named"),
    [
        ("fraser-pink", {}, "published.needs-data", ["data"]),
        ("fraser-pink", {"data": "nowhere"}, "published.no-folder", ["data"]),
        ("kuskokwim", {"data": "."}, "published.lacks-files", ["data"]),
        ("fraser-pink", {"data": ".", "replicates": 5}, "published.simulates-nothing", ["replicates"]),
    ],
)
def test_a_refusal_names_its_option_as_a_keyword(name, options, code, named, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fraser-pink").mkdir()
    (tmp_path / FRASER_PINK).touch()
    with pytest.raises(substock.InputError, match=f"`{named[0]}") as refused:
        substock.reproduce(name, "out", **options)
    assert (refused.value.message.code, refused.value.message.options) == (code, named)


def test_a_check_can_fail(cli):
    code, output, _ = cli("reproduce", "cryptic-collapse", "--replicates", 1)
    assert (code, "fail" in output) == (1, True)


def test_the_35_sockeye_stocks(data):
    ours = pd.concat(substock.analysis.reference_points(fitted) for _, fitted in fit_systems(data).values())
    both = ours.merge(
        pd.read_csv(data / "authors-results/sockeye-reference-points.csv"), on="site", suffixes=("", "_authors")
    )
    assert len(both) == len(ours) == 35
    np.testing.assert_allclose(both.smsy, both.smsy_authors, rtol=0.05)
    np.testing.assert_allclose(both.umsy, both.umsy_authors, atol=0.02)


@pytest.mark.parametrize(
    ("file", "shape", "site", "year", "spawners"),
    [
        ("central-coast-herring/CC_BIOMASS_Data.csv", (28, 7), "78", 1992, np.nan),
        ("sockeye/Bristol Bay Spawner-Recruit Data_wER.csv", (47, 8), "Igushik", 1963, 92184),
        ("sockeye/FraserData_05.11.2018.csv", (60, 19), "E.Stuart", 1953, 154312),
        ("sockeye/SX_SRdata.txt", (57, 19), "Alastair", 1960, 7911),
        ("bc-herring/five-stocks.csv", (70, 5), "HG", 1951, 9.03342),
        ("bc-herring/prop-spawn-hg.csv", (76, 3), "Juan Perez/Skincuttle", 1951, 4213),
    ],
)
def test_real_tables_read_with_no_options(data, file, shape, site, year, spawners):
    counts = substock.read_table(data / file).data.spawners
    assert counts.shape == shape
    np.testing.assert_equal(counts.sel(site=site, year=year).item(), spawners)
