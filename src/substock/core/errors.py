"""The one error that users meet, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import groupby


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""

    @property
    def message(self) -> str:
        """As the terminal shows it. Where an option is the remedy, this is a `Note`, with a code and fields."""
        return self.args[0] if len(self.args) == 1 and isinstance(self.args[0], str) else super().__str__()

    @property
    def cause(self) -> str:
        """The message, for a caller that goes on without the step that failed."""
        return self.message

    def __str__(self) -> str:
        # A traceback is read in Python, where an option is a keyword.
        return getattr(message := self.message, "worded", message.__str__)()


def listed(names: Iterable[object], most: int = 12, joint: str = "and") -> str:
    """Join names for a sentence, cutting a long list short."""
    texts = [str(name) for name in names]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most} more"
    return f" {joint} ".join([", ".join(texts[:-1]), texts[-1]]) if len(texts) > 1 else "".join(texts)


def spans(years: Iterable[int]) -> str:
    """Years in order as ranges, such as "1990 and 2010–2015"."""
    runs = [[year for _, year in run] for _, run in groupby(enumerate(years), lambda pair: pair[1] - pair[0])]
    return listed((f"{run[0]}–{run[-1]}" if len(run) > 1 else run[0] for run in runs), 6)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def unknown(what: str, name: object, choices: Iterable[str]) -> str:
    """Say that a name is unknown, with the likeliest intent and the alternatives."""
    options = list(choices)
    by_case = {option.casefold(): option for option in options}
    close = get_close_matches(str(name).casefold(), by_case, n=1)
    hint = f' Did you mean "{by_case[close[0]]}"?' if close else ""
    alternatives = ", ".join(options[:30]) + (", …" if len(options) > 30 else "")
    return f'unknown {what} "{name}".{hint} ' + (f"Choose from: {alternatives}." if options else "There are none.")


def require_format(what: str, version: object, newest: int) -> None:
    """Refuse a stored file that this release cannot read in full."""
    if version not in range(1, newest + 1):
        raise InputError(
            f"{what} has format version {version}, and this substock reads up to version {newest}. "
            "Upgrade substock to open it."
        )
