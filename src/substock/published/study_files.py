"""The starters and the papers' study files, by name."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from substock.core.errors import InputError, unknown
from substock.core.notes import refusal

if TYPE_CHECKING:
    from substock.simulation.study.model import Study

EXAMPLE_TABLE, DEFAULT_STARTER = "simulated-salmon", "age-structured"


def _study_files() -> dict[str, str]:
    folders = (Path(__file__).with_name(name) for name in ("starters", "studies"))
    paths = (path for folder in folders for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem))
    return {path.stem: path.read_text(encoding="utf-8") for path in paths}


def starters() -> dict[str, str]:
    described = {name: text.splitlines()[0].lstrip("# ") for name, text in _study_files().items()}
    return {EXAMPLE_TABLE: "A simulated brood table to try `substock assess` on.", **described}


def new_study(name: str) -> "Study":
    """A starter or a published study.

    Args:
        name: As `substock new` lists it.
    """
    from substock.workflows.loading import parse_study

    if name not in (texts := _study_files()):
        raise InputError(unknown("starter", name, texts))
    return parse_study(texts[name], Path(f"{name}.toml"))


def write_starter(name: str, starter: str | None) -> tuple[Path, str]:
    """Write NAME.toml with a schema beside it, or the example table. Gives the path and the starter used."""
    from substock.simulation.study.files import SCHEMA_FILE, study_schema

    descriptions, path = starters(), Path(name)
    stem = path.name.removesuffix(".toml").removesuffix(".csv")
    chosen = (starter or (stem if stem.replace("_", "-") in descriptions else DEFAULT_STARTER)).replace("_", "-")
    if chosen not in descriptions:
        raise refusal("general.about", name="from", cause=unknown("starter", chosen, descriptions))
    if not stem.strip("."):
        raise InputError(f'"{name}" is no name for a file. Try: substock new my-study')
    path = path.with_name(f"{stem}.{'csv' if chosen == EXAMPLE_TABLE else 'toml'}")
    if path.exists():
        raise refusal("published.file-exists", path=str(path), starter=chosen)
    path.parent.mkdir(parents=True, exist_ok=True)
    if chosen == EXAMPLE_TABLE:
        from substock.presentation.report.csv_out import csv_text
        from substock.workflows.example import example_table

        label = "# SIMULATED by substock. These stocks do not exist. All fish return at age 4.\n"
        path.write_text(label + csv_text(example_table()), encoding="utf-8")
    else:
        path.with_name(SCHEMA_FILE).write_text(json.dumps(study_schema(), indent=1), encoding="utf-8")
        path.write_text(f"#:schema {SCHEMA_FILE}\n{_study_files()[chosen]}", encoding="utf-8")
    return path, chosen
