"""Opening a study file or an output folder, with the tables and posteriors that it names."""

import json
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

import xarray as xr

from substock.core.disk import naming_damage
from substock.core.errors import InputError, require_format
from substock.core.frames import as_frame
from substock.core.notes import within
from substock.core.version import RESULTS_FORMAT, STUDY_FORMAT
from substock.estimation.interface.loading import load_fit
from substock.reading.cells.text import decode, read_bytes
from substock.reading.side_amounts import SideReading
from substock.simulation.engine.results import REFIT_FILE, RESULTS_FILE, STUDY_FILE, Results
from substock.simulation.study.changes import make_study
from substock.simulation.study.model import Study

BACKSLASHES = (
    'In double quotes a backslash starts an escape. Write a Windows path with forward slashes, as in "C:/data/t.csv", '
    "or in single quotes."
)


def load_study(path: str | Path) -> Study:
    """Read and check a study file.

    Args:
        path: A TOML file in UTF-8. Files that it names are looked for beside it.

    Returns:
        The study: the settings of a management strategy evaluation.
    """
    text, guess = decode(read_bytes(Path(path)), str(path))
    if guess:
        raise InputError(f"{path} is not UTF-8, so its accented letters are uncertain. Save it as UTF-8.")
    # Accents are composed, as they are in tables, so that names which look alike are alike.
    return parse_study(unicodedata.normalize("NFC", text), Path(path))


def parse_study(text: str, path: Path) -> Study:
    try:
        tables = tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except tomllib.TOMLDecodeError as error:
        hint = 'Use straight quotes (") and plain spaces.' if re.search("[“”‘’\u00a0]", text) else "Mend that line."
        if re.search(r"Unescaped|hex value|Unicode scalar", str(error)) and "\\" in text:
            hint = BACKSLASHES
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from None
    require_format(str(path), tables.get("format_version", STUDY_FORMAT), STUDY_FORMAT)
    try:
        return make_study(_with_all_files(tables, path.parent))
    except InputError as error:
        raise within(path, error) from None


def _with_all_files(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The landscape comes first, since other files may spell its sites otherwise. Notes join the description."""
    reading = SideReading(str(tables["unit"]) if "unit" in tables else None)
    if isinstance(tables.get("landscape"), dict):
        tables["landscape"] = _with_files(tables["landscape"], folder, "landscape", reading)
        if isinstance(sites := tables["landscape"].get("sites"), list):
            reading.counts = xr.Dataset(coords={"site": list(map(str, sites))})
    tables = _with_files(tables, folder, "", reading)
    if reading.notes:
        tables["description"] = " ".join([str(tables.get("description", "")), *reading.notes]).strip()
    return tables


def _with_files(node: Any, folder: Path, key: str, reading: SideReading) -> Any:
    """Bring in the CSV files that a study names, so that the study as run stands alone."""
    if isinstance(node, list):
        return [_with_files(item, folder, key, reading) for item in node]
    if not isinstance(node, dict) or key == "parameters":
        return node
    for name in ("file", "function", "posterior"):
        if isinstance(node.get(name), str) and re.search("[\b\t\n\f\r]", node[name]):
            raise InputError(f"{name} = {node[name]!r} is not the path that was meant. {BACKSLASHES}")
    if isinstance(node.get("file"), str):
        from substock.workflows.site_files import READERS, values_from_file

        read = READERS.get(key, values_from_file)
        return read(folder / node["file"], {name: value for name, value in node.items() if name != "file"}, reading)
    table = {name: _with_files(value, folder, name, reading) for name, value in node.items()}
    if isinstance(table.get("posterior"), str):
        table["posterior"] = folder / table["posterior"]
    if isinstance(table.get("function"), str) and ".py:" in table["function"]:
        table["function"] = str(folder / table["function"])
    return table


def load_results(folder: str | Path) -> Results:
    """Open an output folder. No user's code is run.

    Args:
        folder: The output folder of a study, which holds its results.nc.

    Returns:
        The results, with the study as it was run, whatever has since been done to study.toml.
    """
    path = Path(folder) / RESULTS_FILE
    if not path.is_file():
        raise InputError(f"{folder} has no {RESULTS_FILE}. Give the output folder of a study.")
    with naming_damage(path), xr.open_datatree(path, engine="h5netcdf") as tree:
        require_format(str(path), tree.attrs.get("format_version"), RESULTS_FORMAT)
        data = tree.to_dataset().load().set_coords(json.loads(tree.attrs["swept"]))
        stored = tree["tables"].children if "tables" in tree.children else {}
        tables = {name: as_frame(node.to_dataset(inherit=False)) for name, node in stored.items()}
    refits = {
        str(fit.facts.hypothesis): fit for fit in map(load_fit, sorted(Path(folder).glob(REFIT_FILE.format("[0-9]*"))))
    }
    # The copy in the results, since users edit study.toml to try other policies.
    return Results(data, parse_study(data.attrs.pop("study"), Path(folder) / STUDY_FILE), tables, refits)
