"""Notes: a code with fields, worded for whoever reads it."""

import ast
import copy
import json
import pickle
import tomllib
from pathlib import Path

import jinja2.meta
import pytest

import substock
from substock.core.notes import SENTENCES, as_flag, code_of, together, within

SOURCE = Path(substock.__file__).parent
TEMPLATES = {
    f"{path.stem}.{name}": text
    for path in SENTENCES.glob("*.toml")
    for name, text in tomllib.loads(path.read_text(encoding="utf-8")).items()
}
PHRASES = {"option", "listed", "spans", "counted", "unknown", "percent", "amount", "format"}


def nodes():
    for path in SOURCE.rglob("*.py"):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def test_every_sentence_is_used_and_is_given_its_fields():
    used = set()
    for path, node in nodes():
        if isinstance(node, ast.Constant) and node.value in TEMPLATES:
            used.add(node.value)
        if isinstance(node, ast.Call) and node.args and isinstance(code := getattr(node.args[0], "value", 0), str):
            if getattr(node.func, "id", "") in ("Note", "refusal"):
                assert code in TEMPLATES, path
            if code in TEMPLATES and None not in (given := {keyword.arg for keyword in node.keywords}):
                needed = jinja2.meta.find_undeclared_variables(jinja2.Environment().parse(TEMPLATES[code]))
                assert needed - PHRASES <= given, (path, code)
    assert used == set(TEMPLATES)


def test_an_error_names_a_keyword_in_python_and_a_flag_in_the_terminal(cli):
    with pytest.raises(substock.InputError, match=r"^`seed`: -1 is out of range") as refused:
        substock.fit(substock.example_table(), seed=-1)
    outer = within("survey.csv", refused.value)
    assert str(outer).startswith("survey.csv: `seed`: -1")
    assert outer.message.startswith("survey.csv: --seed: -1")
    assert outer.message.worded(lambda option: option.title()).startswith("survey.csv: Seed: -1")


def test_a_note_is_still_text_and_keeps_its_code_between_processes():
    note = substock.Note("general.within", "warning", place="{{ 1 + 1 }}", cause="it is odd.")
    assert json.dumps([note]) == '["{{ 1 + 1 }}: it is odd."]'
    for same in (pickle.loads(pickle.dumps(note)), copy.deepcopy(note)):
        assert (same, same.code, same.level, same.fields) == (note, "general.within", "warning", note.fields)


@pytest.mark.parametrize(
    ("option", "value", "flag"),
    [
        ("catch_file", None, "--catch-file"),
        ("percent", False, "--no-percent"),
        ("years", (1988, 2015), "--years 1988:2015"),
        ("ages", {4: 0.5, 5: 0.5}, "--ages 4:0.5,5:0.5"),
        ("exclude", ["Long Lake", "Pitt"], '--exclude "Long Lake" --exclude Pitt'),
        ("missing", -99, "--missing=-99"),
    ],
)
def test_an_option_is_written_as_it_would_be_typed(option, value, flag):
    assert as_flag(option, value) == flag


def test_notes_keep_their_lines_and_their_options_when_they_are_put_together():
    notes = [substock.Note("general.about", "stop", name=name, cause="no.") for name in ("catch_file", "ages", "ages")]
    both = together(notes)
    assert (both, both.level) == ("--catch-file: no.\n--ages: no.\n--ages: no.", "stop")
    assert both.worded().splitlines()[0] == "`catch_file`: no."
    assert both.options == ["catch_file", "ages"]
    assert [code_of(both), code_of(f"{both}.")] == ["general.lines", ""]
