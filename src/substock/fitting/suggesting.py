"""Everything that is open in a table, and one set of options that settles it."""

from typing import Any, NamedTuple

from substock.core.errors import InputError
from substock.data.cells.files import Source
from substock.data.doubt import Question
from substock.data.reader import read_table
from substock.fitting.choice import choose_model
from substock.fitting.fit import without_defaults

MOST_QUESTIONS = 12
OF_MODELS = ("ages", "index")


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


def _with_guess(options: dict[str, Any], guess: dict[str, Any]) -> dict[str, Any]:
    """Options that can be repeated are added to."""
    added = {
        key: list(dict.fromkeys([*options.get(key, ()), *value])) if isinstance(value, list) else value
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

    Args:
        source: A file or a data frame.
        table_options: Keywords of `read_table` that are known already.
        model_options: The same for `fit`, with any `model`.
        fits: If false, it is enough that the table is read.

    Returns:
        The questions that were met, the options that answer them, and any obstacle that is left.
    """
    reading, fitting, questions = dict(table_options or {}), dict(model_options or {}), list[str]()
    tried = [(reading, fitting)]
    while True:
        try:
            table, settings = read_table(source, **reading), without_defaults(fitting)
            if fits:
                choose_model(table, settings.pop("model", None), settings)
        except InputError as error:
            guess = error.guess if isinstance(error, Question) else {}
            guessed = (
                _with_guess(reading, {key: value for key, value in guess.items() if key not in OF_MODELS}),
                _with_guess(fitting, {key: value for key, value in guess.items() if key in OF_MODELS}),
            )
            if guessed in tried or len(questions) == MOST_QUESTIONS:
                return Suggested(questions, reading, fitting, str(error))
            questions.append(str(error).splitlines()[0])
            tried.append(guessed)
            reading, fitting = guessed
        else:
            return Suggested(questions, reading, fitting, "")
