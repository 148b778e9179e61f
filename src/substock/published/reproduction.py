"""Reproducing a paper, and checking the result against its published figures."""

import io
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from substock.core.errors import InputError, listed, unknown
from substock.core.progress import Progress, silent
from substock.engine.workers import dask_client
from substock.published.catalogue import PAPERS
from substock.published.workbench import Workbench
from substock.report.folder import output_folder
from substock.report.page import Page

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
    paper = PAPERS[name]
    if data is None and paper.needs_data:
        raise InputError(
            f"{name} needs --data FOLDER, holding {listed(paper.data)}. docs/papers.md says where to get them."
        )
    if data is not None and not Path(data).is_dir():
        raise InputError(f"--data {data}: no such folder.")
    if data is not None and (missing := [file for file in paper.data if not (Path(data) / file).is_file()]):
        raise InputError(f"--data {data} lacks {listed(missing)}. docs/papers.md says how the folder is laid out.")
    if paper.needs_data and (
        unused := [f"--{key}" for key in ("replicates", "scheduler") if options.get(key) is not None]
    ):
        raise InputError(f"{name} fits data and simulates no policies, so it takes no {listed(unused)}.")
    with output_folder(out, options.pop("fresh", False)) as folder, dask_client(options.get("scheduler")) as client:
        page = Page(
            folder.staging,
            paper.about.removesuffix(" (needs --data)").removesuffix(" (more with --data)"),
            "",
            progress,
        )
        bench = Workbench(
            name,
            page,
            folder,
            None if data is None else Path(data),
            {**options, "scheduler": client},
            progress,
        )
        obtained = import_module(f"substock.published.{name.replace('-', '_')}").reproduce(bench)
        targets = pd.read_csv(io.StringIO((files("substock.published") / "targets.csv").read_text(encoding="utf-8")))
        checks = targets[targets.study == name].reset_index(drop=True)
        checks["obtained"] = checks.id.map(obtained).astype(float)
        within = checks.obtained.between(checks.low, checks.high).map({True: "pass", False: "fail"})
        checks["verdict"] = within.where(checks.id.isin(obtained), "not run")
        checks = checks[["id", "published", "obtained", "low", "high", "verdict", "what", "kind"]]
        page.csv("checks", checks)
        body, page.blocks = page.blocks, []
        page.section("Checks")
        page.paragraph(tally(checks))
        page.terms({kind.capitalize(): meaning for kind, meaning in KINDS.items() if kind in set(checks.kind)})
        if options.get("replicates"):
            page.bullets(
                [
                    f"This run used {options['replicates']:,} replicates; the accepted ranges are for each study's "
                    "own number."
                ],
                "caution",
            )
        check_table = checks[["what", "kind", "published", "obtained", "low", "high", "verdict"]].rename(
            columns=str.capitalize
        )
        figures = dict.fromkeys(
            ("Published", "Obtained", "Low", "High"), lambda value: "–" if pd.isna(value) else f"{value:.4g}"
        )
        page.table(
            check_table,
            "A check passes when the value obtained lies from Low to High. A check that needs --data is not run "
            "without it.",
            figures,
        )
        page.blocks += body
        page.write(options.get("workers"))
    return checks
