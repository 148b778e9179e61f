"""Turning pydantic's findings into one message in the terms of a study file."""

import re
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from substock.core.errors import unknown
from substock.core.spec import Spec


def explain(error: ValidationError, tables: object) -> str:
    causes: dict[str, str] = {}
    for finding in error.errors(include_url=False):
        causes.setdefault(_key(finding["loc"], tables, finding["type"] == "missing"), cause_of(finding))
    lines = [f"{key}: {cause}" if key else cause for key, cause in list(causes.items())[:5]]
    return "\n".join(lines)


def _key(location: tuple[int | str, ...], node: Any, missing: bool) -> str:
    """The dotted key, without the names that pydantic gives to the branches of a union."""
    parts = []
    for position, step in enumerate(location):
        node = dict(node) if isinstance(node, Spec) else node
        last = position == len(location) - 1
        if isinstance(node, list | tuple) and isinstance(step, int) and step < len(node):
            node = node[step]
            parts.append(str(node.get("name") or step + 1) if isinstance(node, dict) else str(step + 1))
        elif isinstance(node, dict) and step in node and (last or step != node.get("kind")):
            node = node[step]
            parts.append(str(step))
        elif last and missing:
            parts.append(str(step))
    return ".".join(parts)


def cause_of(finding: ErrorDetails) -> str:
    kind, context, bad_value = finding["type"], finding.get("ctx", {}), finding["input"]
    if kind == "value_error":
        return getattr(context["error"], "message", str(context["error"]))
    if kind == "missing":
        return "this key is required."
    if kind == "union_tag_invalid":
        return unknown("kind", context["tag"], re.findall(r"'([^']*)'", context["expected_tags"]))
    if kind == "union_tag_not_found":
        return 'say which kind it is, as kind = "...". `substock new` writes examples.'
    if kind == "literal_error":
        return unknown("value", bad_value, re.findall(r"'([^']*)'", context["expected"]))
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return f"this must be a table of keys, not {str(bad_value)[:60]}."
    if kind in ("list_type", "tuple_type"):
        return "this must be a list. For a list of tables, write its heading in double brackets."
    return f"{finding['msg'].replace('Input should', 'this must')}; it is {str(bad_value)[:60]}."
