"""Everything that is open in a table, and one set of options that settles it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from substock.core.errors import InputError
from substock.core.notes import Note
from substock.estimation.fitting.choice import choose_model
from substock.estimation.fitting.fit import without_defaults
from substock.reading.cells.files import Source
from substock.reading.doubt import Choice, Question
from substock.reading.grid.where import conditions
from substock.reading.preview import rows_kept
from substock.reading.reader import read_table

MOST_QUESTIONS = 12
OF_MODELS = ("ages", "index", "model")


class Suggested(NamedTuple):
    """What `suggest_options` finds: the questions that a table raises, and options that answer them.

    Attributes:
        questions: What stops the table, in the order that it is met.
        table_options: The keywords of `read_table` that were given, with a guess for each question.
        model_options: The same for `fit`. Guessed `ages` are only an example.
        obstacle: What still stops it with those options. If this is empty, they have been tried, and work.
    """

    questions: list[str]
    table_options: dict[str, Any]
    model_options: dict[str, Any]
    obstacle: str


def _as_list(given: Any) -> list[Any]:
    """`read_table` also takes one value alone, and a mapping for `where`."""
    if isinstance(given, Mapping):
        return [f"{condition.column}={value}" for condition in conditions(given) for value in condition.wanted]
    return [given] if isinstance(given, str | int | float) else list(given)


def _with_guess(options: dict[str, Any], guess: dict[str, Any]) -> dict[str, Any]:
    """Options that can be repeated are added to."""
    added = {
        key: list(dict.fromkeys([*_as_list(options.get(key, ())), *value])) if isinstance(value, list) else value
        for key, value in guess.items()
    }
    return {key: value for key, value in {**options, **added}.items() if value is not None}


def suggest_options(
    source: Source,
    table_options: dict[str, Any] | None = None,
    model_options: dict[str, Any] | None = None,
    fits: bool = True,
) -> Suggested:
    """Answer each of the reader's questions with its likeliest option, until the table could be fitted.

    A question is left as the obstacle if the table holds no evidence for one answer, or if the answer would be a
    filter that drops most of its rows.

    Args:
        source: A file or a data frame.
        table_options: Keywords of `read_table` that are known already.
        model_options: The same for `fit`, with any `model`.
        fits: If false, it is enough that the table is read.

    Returns:
        The questions that were met, the options that answer them, and any obstacle that is left.
    """
    return tried_options(source, table_options or {}, model_options or {}, fits, makes_choices=False)[0]


def _drops_most(source: Source, given: dict[str, Any], guessed: dict[str, Any]) -> bool:
    """Whether the guessed filters together leave under half of the rows that the user's own leave, in any file."""
    before = {**guessed, "where": given.get("where", ())}
    files = [source, *(guessed[key] for key in ("catch_file", "age_file") if guessed.get(key) is not None)]
    return any(2 * rows_kept(file, guessed) < rows_kept(file, before) for file in files)


def _first(message: str) -> str:
    """Of several doubts in one error, the guess answers only the first."""
    return message.fields["notes"][0] if isinstance(message, Note) and message.code == "general.lines" else message


def tried_options(
    source: Source, table_options: dict[str, Any], model_options: dict[str, Any], fits: bool, makes_choices: bool
) -> tuple[Suggested, list[str]]:
    """With `makes_choices`, a question with no likeliest answer takes its first, to find the questions after it.

    Doubts that stop nothing, but would head the report, then end the questions. The keywords that were
    answered by a choice are returned too.
    """
    reading, fitting, questions, choices = dict(table_options), dict(model_options), list[str](), list[str]()
    tried = [(reading, fitting)]
    while True:
        try:
            table, settings = read_table(source, **reading), without_defaults(fitting)
            if fits:
                choose_model(table, settings.pop("model", None), settings)
        except InputError as error:
            is_choice = isinstance(error, Choice)
            guess = error.guess if isinstance(error, Question) and (makes_choices or not is_choice) else {}
            guessed = (
                _with_guess(reading, {key: value for key, value in guess.items() if key not in OF_MODELS}),
                _with_guess(fitting, {key: value for key, value in guess.items() if key in OF_MODELS}),
            )
            is_stuck = guessed in tried or len(questions) == MOST_QUESTIONS
            if is_stuck or ("where" in guess and _drops_most(source, table_options, guessed[0])):
                return Suggested(questions, reading, fitting, error.message), choices
            questions.append(_first(error.message))
            choices += guess if is_choice else ()
            tried.append(guessed)
            reading, fitting = guessed
        else:
            if makes_choices and questions:
                questions += [doubt for doubt in table.doubts if doubt.level == "alert"]
            return Suggested(questions, reading, fitting, ""), choices
