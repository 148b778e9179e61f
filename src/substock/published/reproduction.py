"""Reproducing a paper, and checking the result against its published figures."""

from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from substock.core.errors import InputError, listed, unknown
from substock.core.notes import as_flag, refusal
from substock.core.progress import Progress, silent
from substock.presentation.report.folder import output_folder
from substock.presentation.report.page import Page
from substock.published.catalogue import PAPERS
from substock.published.workbench import Obtained, Workbench
from substock.simulation.engine.workers import workers_for

FIGURES = ("published", "obtained", "low", "high")
KINDS = {
    "agreement": "The value is compared with a published one.",
    "known difference": "The value, or the way that it is got, is known to differ from the paper's. A pass says only "
    "that it has not changed.",
    "regression": "Nothing was published to compare with. A pass says only that the value has not changed.",
}


def tally(checks: pd.DataFrame) -> str:
    """The verdicts, counted for each kind of check."""
    counts = {kind: checks.verdict[checks.kind == kind].value_counts() for kind in KINDS}
    return " ".join(
        f"{kind.capitalize()}: {listed(f'{count} {verdict}' for verdict, count in verdicts.items())}."
        for kind, verdicts in counts.items()
        if len(verdicts)
    )


def reproduce(
    name: str, out: str | Path, *, data: str | Path | None = None, progress: Progress = silent, **options: Any
) -> pd.DataFrame:
    """Write a paper's results to a folder, and check them against its published figures.

    Args:
        name: The paper's, such as "cryptic-collapse". docs/papers.md lists them.
        out: A folder for the tables and a report.
        data: The folder of the papers' data, which some of them need.
        progress: Called with each step's name, its units done and its units in all.
        **options: `seed`, `replicates`, `workers` and `scheduler`, as for `simulate`; and `fresh`, to discard what an
            interrupted run saved.

    Returns:
        A row per check, with the `published` and `obtained` values and a `verdict`: "pass", "fail" or "not run".
    """
    if name not in PAPERS:
        raise InputError(unknown("study", name, PAPERS))
    paper, data = PAPERS[name], None if data is None else Path(data)
    if data is None and paper.needs_data:
        raise refusal("published.needs-data", name=name, files=paper.data)
    if data is not None and not data.is_dir():
        raise refusal("published.no-folder", folder=str(data))
    if data is not None and (missing := [file for file in paper.data if not (data / file).is_file()]):
        raise refusal("published.lacks-files", folder=str(data), files=missing)
    if paper.needs_data and (unused := [key for key in ("replicates", "scheduler") if options.get(key) is not None]):
        raise refusal("published.simulates-nothing", name=name, unused=unused)
    with (
        output_folder(out, options.pop("fresh", False)) as folder,
        workers_for(options.get("workers"), options.get("scheduler")) as pool,
    ):
        page = Page(folder.staging, paper.title, "", progress)
        bench = Workbench(name, page, folder, data, {**options, "scheduler": pool}, progress)
        checks = _checked(name, import_module(f"substock.published.{name.replace('-', '_')}").reproduce(bench))
        body, page.blocks = page.blocks, []
        _show(page, checks, options.get("replicates"))
        page.blocks += body
        page.write(pool=pool)
    return checks


def _checked(name: str, obtained: Obtained) -> pd.DataFrame:
    targets = pd.read_csv(Path(__file__).with_name("targets.csv"))
    checks = targets[targets.study == name].reset_index(drop=True)
    checks["obtained"] = checks.id.map(obtained).astype(float)
    within = checks.obtained.between(checks.low, checks.high).map({True: "pass", False: "fail"})
    checks["verdict"] = within.where(checks.id.isin(obtained), "not run")
    return checks[["id", *FIGURES, "verdict", "what", "kind"]]


def _show(page: Page, checks: pd.DataFrame, replicates: int | None) -> None:
    page.csv("checks", checks)
    page.section("Checks")
    page.paragraph(tally(checks))
    page.terms({kind.capitalize(): meaning for kind, meaning in KINDS.items() if kind in set(checks.kind)})
    if replicates:
        caution = f"This run used {replicates:,} replicates; the accepted ranges are for each study's own number."
        page.bullets([caution], "caution")
    page.table(
        checks[["what", "kind", *FIGURES, "verdict"]].rename(columns=str.capitalize),
        f"A check passes when the value obtained lies from Low to High. A check that needs {as_flag('data')} is not "
        "run without it.",
        {name.capitalize(): lambda value: "–" if pd.isna(value) else f"{value:.4g}" for name in FIGURES},
    )
