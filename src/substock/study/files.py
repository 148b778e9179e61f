"""Study files: reading them, with the files that they name, and writing them back in full."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

import tomli_w
import xarray as xr

from substock.core.errors import InputError, require_format
from substock.core.notes import within
from substock.core.version import STUDY_FORMAT
from substock.data.cells.text import decode, read_bytes
from substock.data.side_amounts import SideReading
from substock.fitted.population import POSTERIOR_FILE
from substock.study.changes import make_study
from substock.study.model import Study
from substock.study.presets import PRESETS

SCHEMA_FILE = "substock.schema.json"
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
        from substock.study.site_files import READERS, values_from_file

        read = READERS.get(key, values_from_file)
        return read(folder / node["file"], {name: value for name, value in node.items() if name != "file"}, reading)
    table = {name: _with_files(value, folder, name, reading) for name, value in node.items()}
    if isinstance(table.get("posterior"), str):
        table["posterior"] = folder / table["posterior"]
    if isinstance(table.get("function"), str) and ".py:" in table["function"]:
        table["function"] = str(folder / table["function"])
    return table


def study_text(study: Study) -> str:
    """tomli-w spells each value, but not the layout: it would reorder a sweep's keys, and write short lists of
    tables inline, where a user could not add another [[policies]] to them."""
    tables = {key: value for key, value in study.as_tables().items() if value != []}
    head = "# The full study. Edit it to try other policies, then: substock run study.toml --out FOLDER"
    return "\n".join([head, *_table_lines(tables, "")]) + "\n"


def _table_lines(table: dict[str, Any], path: str) -> list[str]:
    plain, nested = [], []
    for key, value in table.items():
        name = f"{path}{_key(key)}"
        if isinstance(value, dict):
            nested += ["", f"[{name}]", *_table_lines(value, f"{name}.")] if value else []
        elif isinstance(value, list) and path in ("", "sweep."):
            for item in value:
                nested += ["", f"[[{name}]]", *(f"{_key(k)} = {_inline(setting)}" for k, setting in item.items())]
        else:
            plain.append(f"{_key(key)} = {_inline(value)}")
    return plain + nested


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _inline(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {_inline(setting)}" for key, setting in value.items() if setting is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        if value and isinstance(value[0], list | dict):
            return "[\n" + "".join(f"    {_inline(row)},\n" for row in value) + "]"
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def code_files(study: Study) -> dict[str, str]:
    """The text of the user's files by name, as they are saved side by side."""
    files: dict[str, tuple[str, str]] = {}
    for name, source in (file for code in study.user_code() for file in code.files):
        # Some systems do not tell names apart by case.
        if files.setdefault(name.casefold(), (name, source)) != (name, source):
            raise InputError(f"the study uses two different files named {name}. Rename one.")
    return dict(files.values())


def save_study(study: Study, path: str | Path) -> None:
    """Write a study file, and beside it the posterior and any user's code that it needs.

    Args:
        study: The study. Every setting is written, defaults included.
        path: The TOML file to write, in a folder that exists.
    """
    path = Path(path)
    for name, source in code_files(study).items():
        path.with_name(name).write_text(source, encoding="utf-8")
    if study.fit:
        study.fit.save(path.with_name(POSTERIOR_FILE))
    path.write_text(study_text(study), encoding="utf-8")


def study_schema() -> dict[str, Any]:
    """A JSON Schema of study files, for editors. It adds the shorthands that are expanded before validation."""
    schema = Study.model_json_schema()

    def allow(holder: dict[str, Any], key: str, shorthand: dict[str, Any]) -> None:
        full = holder[key]
        holder[key] = {"description": full.pop("description", ""), "anyOf": [full, shorthand]}

    from_file = {"type": "object", "required": ["file"]}
    allow(schema["properties"], "landscape", from_file)
    schema["$defs"]["Policy"]["required"].remove("rule")
    schema["$defs"]["Policy"]["anyOf"] = [{"required": ["rule"]}, {"required": ["stages"]}]
    for section, presets in PRESETS.items():
        allow(
            schema["properties"],
            section,
            {"properties": {"preset": {"enum": list(presets)}}, "required": ["preset"]},
        )
    for definition in schema["$defs"].values():
        keys = definition.get("properties", {})
        for key in keys.keys() & {"movement", "recruit_movement", "rule", "allocation", "estimator"}:
            allow(keys, key, {"type": "string"})
        if "rows" in keys:
            allow(keys, "rows", from_file)
    # Unquoted dotted keys arrive as nested tables.
    allow(schema["$defs"]["Sweep"]["properties"], "grid", {"type": "object"})
    allow(schema["$defs"]["Tuning"]["properties"], "parameters", {"type": "object"})
    return schema
