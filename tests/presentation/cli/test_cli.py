"""The fixed interface: commands, exit codes and the output folder."""

import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from helpers import WITHOUT_ARVIZ

import substock


def test_assess_writes_the_folder_and_run_repeats_it_with_no_refit(cli, tmp_path):
    assert cli("new", "simulated-salmon")[0] == 0
    code, output, _ = cli(
        "assess", "simulated-salmon.csv", "--ages", "4:1", "--replicates", 100, "--seed", 7, "--out", "first"
    )
    assert (code, output.startswith("Next season: "), output.endswith("report.html\n")) == (0, True, True)
    first = tmp_path / "first"
    summary = pd.read_csv(first / "summary.csv")
    assert summary.columns[:7].tolist() == [
        "policy",
        "local_risk",
        "stock_risk",
        "hidden_risk",
        "worst_site_risk",
        "mean_catch",
        "catch_aav",
    ]
    assert summary.policy.tolist()[:6] == [
        "no fishing",
        "control 0",
        "control 0.5",
        "control 1",
        "half intensity",
        "as fished",
    ]
    assert {"policy", "site", "risk", "risk_se", "mean_catch"} <= set(pd.read_csv(first / "sites.csv"))
    assert pd.read_csv(first / "reference_points.csv").columns[:3].tolist() == ["site", "smsy", "smsy_low"]
    assert (
        {path.stem for path in first.glob("figures/*.png")}
        == {path.stem for path in first.glob("figures/*.svg")}
        > {"tradeoff", "frontier"}
    )
    for name, version in (("results.nc", 1), ("posterior.nc", 3)):
        with xr.open_dataset(first / name) as stored:
            assert (stored.format_version, stored.substock_version, stored.seed, len(stored.input_hash)) == (
                version,
                substock.__version__,
                7,
                64,
            )
    (tmp_path / "simulated-salmon.csv").unlink()
    assert cli("run", "first/study.toml", "--out", "second")[0] == 0
    for name in ("summary.csv", "sites.csv", "study.toml"):
        assert (first / name).read_bytes() == (tmp_path / "second" / name).read_bytes()


def test_check_shows_what_was_read(cli, tmp_path):
    (tmp_path / "t.csv").write_text("Section,Yr,Catch,SSB,crew\n067,2001,5,10,x\n067,2003,NA,1e3,y\n72,2001,0,0,z\n")
    assert cli("check", "t.csv", "--csv") == (
        0,
        "site,year,spawners,catch\n067,2001,10,5\n067,2002,,\n067,2003,1000,\n72,2001,0,0\n",
        "Note: Not used: crew.\n"
        "Warning: The table gives no unit, so these numbers have none. Name it with --unit, as in --unit t.\n",
    )
    assert "1 site, 2001-2001" in cli("check", "t.csv", "--exclude", 72, "--years", "2000:2002")[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("check nowhere.csv", "nowhere.csv: no such file"),
        ("check t.csv --years 1990", "Write it as 1988:2015"),
        ("assess t.csv --out o --ages four", "Write it as 4:0.25"),
        ("assess t.csv --out o --survey-error -1", "--survey-error: -1.0 is out of range"),
        ("assess t.csv --out o --replicates 0", "--replicates: 0 is out of range"),
        ("assess t.csv --out o", "at least 3 surveys"),
        ("assess t.csv --out .", "holds the current folder"),
        ("assess t.csv --out t.csv", "not a substock result"),
        ("run t.csv --out o", "not valid TOML"),
        ("reproduce recovry", 'Did you mean "recovery"'),
        ("reproduce central-coast", "needs --data"),
        ("reproduce bc-herring --data .", "lacks bc-herring/five-stocks.csv"),
        ("new t --from simulated-salmon", "t.csv already exists"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_leaves_nothing(cli, tmp_path, words, message):
    (tmp_path / "t.csv").write_text("site,year,spawners\nA,2001,5\n")
    code, output, errors = cli(*words.split())
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]


@pytest.mark.parametrize("starter", ["biomass", "age-structured", "brood"])
def test_each_starter_runs_as_written_and_with_its_comments_switched_on(cli, tmp_path, starter):
    assert cli("new", starter)[0] == cli("run", f"{starter}.toml", "--out", "a", "--replicates", 20)[0] == 0
    text = (tmp_path / f"{starter}.toml").read_text(encoding="utf-8")
    plain, last = text.rsplit("\n\n", 1)
    (tmp_path / "swept.toml").write_text(
        plain + "\n" + "\n".join(line[2:] for line in last.splitlines()[1:]), encoding="utf-8"
    )
    assert cli("run", "swept.toml", "--out", "b", "--replicates", 20)[0] == 0
    assert (tmp_path / "b/figures" / ("lines_1.png" if starter == "biomass" else "maps_1.png")).exists()


def test_the_studies_are_listed(cli):
    assert len(cli("reproduce")[1].splitlines()) == 10
    assert "cryptic-collapse" in cli("new")[1]


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import substock.presentation.cli.main", ["numpy", "pandas", "pydantic"]),
        (
            "import substock as s; s.assess(s.example_table(), replicates=5, search=False)",
            ["jax", "matplotlib", "distributed"],
        ),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, absent):
    loaded = subprocess.run(
        [sys.executable, "-c", f"{WITHOUT_ARVIZ}; {code}; print(*sys.modules)"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert not set(absent) & set(loaded.stdout.split())


def test_the_public_names_exist():
    for module in (substock, substock.analysis, substock.plots):
        assert all(getattr(module, name).__doc__ for name in module.__all__)
