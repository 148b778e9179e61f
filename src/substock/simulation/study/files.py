"""Writing a study file in full, and the schema of one."""

from pathlib import Path
from typing import Any

import tomli_w

from substock.core.errors import InputError
from substock.simulation.operating.fitted import POSTERIOR_FILE
from substock.simulation.study.model import Study
from substock.simulation.study.presets import PRESETS

SCHEMA_FILE = "substock.schema.json"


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
        from_preset = {"properties": {"preset": {"enum": list(presets)}}, "required": ["preset"]}
        allow(schema["properties"], section, from_preset)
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
