"""From Python 3.14 a field's annotation is evaluated once its class is complete, so a member can hide a global."""

import ast
from collections.abc import Iterator
from pathlib import Path

import substock


def _members_and_annotations(definition: ast.ClassDef) -> tuple[set[str], list[ast.expr]]:
    members, annotations = set(), []
    for statement in definition.body:
        if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef):
            members.add(statement.name)
        elif isinstance(statement, ast.AnnAssign):
            annotations.append(statement.annotation)
            members.update([ast.unparse(statement.target)] if statement.value else [])
        elif isinstance(statement, ast.Assign):
            members.update(map(ast.unparse, statement.targets))
    return members, annotations


def hidden_names(source: str) -> Iterator[str]:
    for definition in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ClassDef)):
        members, annotations = _members_and_annotations(definition)
        used = {node.id for annotation in annotations for node in ast.walk(annotation) if isinstance(node, ast.Name)}
        yield from (f"{definition.name}.{name}" for name in sorted(used & members))


def test_a_later_member_is_seen_to_hide_a_module():
    source = "class A:\n    years: Within(limits.YEARS)\n    def limits(self): ..."
    assert list(hidden_names(source)) == ["A.limits"]


def test_no_member_hides_a_name_that_a_field_of_its_class_is_annotated_with():
    files = Path(substock.__file__).parent.rglob("*.py")
    assert [name for file in files for name in hidden_names(file.read_text(encoding="utf-8"))] == []
