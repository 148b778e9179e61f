"""The published studies and the starters, by name."""

import io
import json
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from substock.core.errors import InputError, listed, unknown
from substock.core.progress import Progress, silent

if TYPE_CHECKING:
    import pandas as pd

    from substock.study.model import Study

BRISTOL = ("sockeye/Bristol Bay Spawner-Recruit Data_wER.csv", "sockeye/BBay_Beta_priors.csv")
FRASER = ("sockeye/FraserData_05.11.2018.csv", "sockeye/Fraser_beta_priors_HistAv.csv")
SKEENA = ("sockeye/SX_SRdata.txt", "sockeye/SX_SRdata.txt")
CENTRAL_COAST = "central-coast-herring/CC_BIOMASS_Data.csv"
FIVE_STOCKS = "bc-herring/five-stocks.csv"
AUTHORS_RECOVERY = "authors-results/recovery-scenarios.csv"
KUSKOKWIM = tuple(f"kuskokwim-chinook/{name}.csv" for name in ("S_Ests_Oct_18", "H_Ests_Oct_18", "Age_Comp_Data"))
FRASER_PINK = "fraser-pink/fr_pk_spw_har.csv"
EXAMPLE_TABLE, DEFAULT_STARTER = "simulated-salmon", "age-structured"


class Paper(NamedTuple):
    about: str
    data: tuple[str, ...] = ()
    needs_data: bool = False


PAPERS = {
    "cryptic-collapse": Paper("Okamoto et al. (2020): herring risk over migration, synchrony and policy"),
    "variance-theory": Paper("Okamoto et al. (2020): how harvest raises spatial variability, in theory"),
    "central-coast": Paper(
        "Okamoto et al. (2020): the fit to Central Coast herring (needs --data)", (CENTRAL_COAST,), True
    ),
    "mixed-stock": Paper("Moore et al. (2021): portfolio effects and management control"),
    "sockeye-status": Paper(
        "Moore et al. (2021): the status of 35 sockeye stocks (needs --data)",
        (*BRISTOL, *FRASER, SKEENA[0]),
        True,
    ),
    "spatial-economics": Paper("Voss et al. (2018): yield when recruits diffuse or go with the older fish"),
    "bc-herring": Paper(
        "Ware and Schweigert (2002): dispersal among BC herring stocks (more with --data)", (FIVE_STOCKS,)
    ),
    "recovery": Paper("Wilson et al. (2022): recovery after disturbance (more with --data)", (AUTHORS_RECOVERY,)),
    "kuskokwim": Paper("Staton et al. (2020): 13 Chinook stocks in one fishery (needs --data)", KUSKOKWIM, True),
    "fraser-pink": Paper("DFO's benchmarks for Fraser pink salmon (needs --data)", (FRASER_PINK,), True),
}


KINDS = {
    "agreement": "The value is compared with a published one.",
    "known difference": "The value, or the way that it is got, is known to differ from the paper's. A pass says only "
    "that it has not changed.",
    "regression": "Nothing was published to compare with. A pass says only that the value has not changed.",
}


def tally(checks: "pd.DataFrame") -> str:
    """The verdicts, counted for each kind of check."""
    counts = {kind: checks.verdict[checks.kind == kind].value_counts() for kind in KINDS}
    return " ".join(
        f"{kind.capitalize()}: {listed(f'{count} {verdict}' for verdict, count in each.items())}."
        for kind, each in counts.items()
        if len(each)
    )


def reproduce(
    name: str, out: str | Path, *, data: str | Path | None = None, progress: Progress = silent, **options: Any
) -> "pd.DataFrame":
    """Write a paper's results to `out`, and give its checks. `options` are seed, replicates, workers, scheduler and
    fresh."""
    import pandas as pd

    from substock.engine.workers import dask_client
    from substock.published.workbench import Workbench
    from substock.report.folder import output_folder
    from substock.report.page import Page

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
        shown = checks[["what", "kind", "published", "obtained", "low", "high", "verdict"]].rename(
            columns=str.capitalize
        )
        figures = dict.fromkeys(
            ("Published", "Obtained", "Low", "High"), lambda value: "–" if pd.isna(value) else f"{value:.4g}"
        )
        page.table(
            shown,
            "A check passes when the value obtained lies from Low to High. A check that needs --data is not run "
            "without it.",
            figures,
        )
        page.blocks += body
        page.write(options.get("workers"))
    return checks


def _study_files() -> dict[str, str]:
    folders = (files("substock.published") / name for name in ("starters", "studies"))
    found = [
        file
        for folder in folders
        for file in sorted(folder.iterdir(), key=lambda file: file.name.removesuffix(".toml"))
    ]
    return {file.name.removesuffix(".toml"): file.read_text(encoding="utf-8") for file in found}


def starters() -> dict[str, str]:
    described = {name: text.splitlines()[0].lstrip("# ") for name, text in _study_files().items()}
    return {EXAMPLE_TABLE: "A simulated brood table to try `substock assess` on.", **described}


def new_study(name: str) -> "Study":
    """A starter or a published study, by the name that `substock new` lists."""
    from substock.study.files import parse_study

    if name not in (texts := _study_files()):
        raise InputError(unknown("starter", name, texts))
    return parse_study(texts[name], Path(f"{name}.toml"))


def write_starter(name: str, starter: str | None) -> tuple[Path, str]:
    """Write NAME.toml with a schema beside it, or the example table. Gives the path and the starter used."""
    from substock.study.files import SCHEMA_FILE, study_schema

    known, path = starters(), Path(name)
    stem = path.name.removesuffix(".toml").removesuffix(".csv")
    chosen = (starter or (stem if stem.replace("_", "-") in known else DEFAULT_STARTER)).replace("_", "-")
    if chosen not in known:
        raise InputError(f"--from: {unknown('starter', chosen, known)}")
    if not stem.strip("."):
        raise InputError(f'"{name}" is no name for a file. Try: substock new my-study')
    path = path.with_name(f"{stem}.{'csv' if chosen == EXAMPLE_TABLE else 'toml'}")
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name, as in: substock new my-study --from {chosen}")
    path.parent.mkdir(parents=True, exist_ok=True)
    if chosen == EXAMPLE_TABLE:
        from substock.data.csv_out import csv_text
        from substock.workflows.example import example_table

        label = "# SIMULATED by substock. These stocks do not exist. All fish return at age 4.\n"
        path.write_text(label + csv_text(example_table()), encoding="utf-8")
    else:
        path.with_name(SCHEMA_FILE).write_text(json.dumps(study_schema(), indent=1), encoding="utf-8")
        path.write_text(f"#:schema {SCHEMA_FILE}\n{_study_files()[chosen]}", encoding="utf-8")
    return path, chosen
