"""The options of a table and of a model, described once for the command line's flags and the explorer's controls."""

from typing import TYPE_CHECKING, Any

from substock.advice.options import AdviceOptions, Described, Kind
from substock.core.errors import InputError
from substock.core.notes import Note, refusal
from substock.reading.vocabulary import ROLES

if TYPE_CHECKING:
    from substock.reading.table import Table

COMMON_ROLES = ("site", "year", "spawners", "catch")
ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "mac_roman", "shift_jis")


def one_of(label: str, help: str, *choices: str) -> Described:
    return Described(label, help, "text", "|".join(choices), choices=choices)


def _column(about: str, common: bool) -> Described:
    return Described(f"Column of {about}", f"The column of {about}, if it is not recognised.", "column", common=common)


def _switch(label: str, help: str) -> Described:
    return Described(label, help, "switch", default=False)


def _texts(label: str, help: str, metavar: str, kind: Kind = "text") -> Described:
    return Described(label, f"{help} Repeatable.", kind, metavar, repeated=True)


TABLE_OPTIONS = {
    **{role.name: _column(role.about, role.name in COMMON_ROLES) for role in ROLES.values() if role.about},
    "where": _texts("Rows to keep", "Keep only such rows, as species=Chum or gear!=test.", "COLUMN=VALUE"),
    "sheet": Described("Sheet", "Read only this sheet of a workbook.", "text", "NAME"),
    "table": Described("Table on the sheet", "Which table, from 1, where a file holds several.", "count", "NUMBER"),
    "exclude": _texts("Sites to leave out", "Leave out a site.", "SITE"),
    "years": Described("Years to read", "Read only these years, such as 1988:2015.", "years", "FIRST:LAST"),
    "catch_file": Described("Table of catch", "A second table that holds the catch.", "file"),
    "pooled_catch": _switch("The catch is pooled", "The catch in each site's row is that of all sites together."),
    "age_file": Described("Table of ages", "A second table that holds the ages.", "file"),
    "age_notation": one_of("Notation of ages", "What an age such as 2.2 means.", "european", "gilbert-rich"),
    "by_age": one_of("Numbers at each age", "What the numbers at each age are.", "recruits", "run", "shares", "unused"),
    "coordinates": Described("Table of coordinates", "A table of each site's latitude and longitude.", "file"),
    "accept": _texts("Checks to pass over", "Go on despite this check of the table.", "CHECK"),
    "sum_duplicates": _switch("Add up rows of the same site and year", "Add up rows of the same site and year."),
    "group_by": Described("Column of groups to sum sites into", "Sum sites into the groups in this column.", "column"),
    "missing": _texts("Codes for a missing value", "Another code for a missing value.", "CODE"),
    "missing_spawners": one_of(
        "A blank survey", "Whether a blank survey means that none were found.", "unknown", "zero"
    ),
    "decimal": Described("Decimal mark", 'The decimal mark, "." or ",".', "text", "MARK", choices=(".", ",")),
    "percent": Described("Harvest rates are percentages", "Whether harvest rates are percentages.", "switch"),
    "encoding": Described("Text encoding", "The text encoding, such as cp1252.", "text", "NAME", choices=ENCODINGS),
    "unit": Described("Unit", "The unit of abundance, for labels, such as t.", "text", "TEXT", common=True),
}

MODEL_OPTIONS = {
    "model": Described(
        "Model",
        "dynamic-ricker, run-reconstruction, production, ricker, ricker-ar1, gompertz or an installed model. By "
        "default, the one for the table.",
        "text",
        "NAME",
        common=True,
    ),
    "priors": Described(
        "Table of priors", "Salmon: a table of site, capacity and CV. Biomass: of parameter, median and SD.", "file"
    ),
    "ages": Described(
        "Salmon: ages at return",
        "Salmon: the share returning at each age, as 4:0.25,5:0.62,6:0.13.",
        "ages",
        common=True,
    ),
    "site_ages": _texts("Own ages", "Salmon: one stock's own ages, as Pitt=4:0.3,5:0.7.", "SITE=AGES", "site ages"),
    "bias_correction": _switch("Salmon: use mean recruitment", "Salmon: base reference points on mean recruitment."),
    "lag": Described("Biomass: lag in years", "Biomass: years from spawning to recruitment; 2 by default.", "count"),
    "index": one_of("Biomass: survey", "Biomass: whether surveys are in the catch's unit.", "absolute", "relative"),
    "standard_method": Described(
        "Biomass: survey method that counts all spawners",
        "Biomass: the survey method that counts all spawners; the latest by default.",
        "text",
        "METHOD",
    ),
    "limit": Described(
        "Biomass: limit as a share of B0", "Biomass: the limit, as a share of B0; 0.3 by default.", "share"
    ),
    "unfished": Described("Biomass: B0", "Biomass: B0 in all, or a table of it by site.", "number or file"),
    "assessment": Described(
        "Biomass: the agency's estimates for the whole stock",
        "Biomass: the agency's spawning biomass for the whole stock, by year with any bounds, or as a row for each "
        "draw with b0 and years. Surveys then give each site's share.",
        "file",
    ),
    "hyperstability": Described(
        "Biomass: power of biomass that the index goes with",
        "Biomass: a relative index goes with biomass to this power; 1 by default. Under 1, it falls more slowly.",
        "number",
        "POWER",
    ),
    "migration": Described(
        "Biomass: fish that change site each year",
        "Biomass: known movement, as the share of fish that changes site each year, or a matrix with a row for each "
        "site that they leave. Repeat it for a backtest to compare.",
        "number or file",
        "SHARE_OR_FILE",
    ),
    "vulnerability": Described(
        "Table of vulnerabilities",
        "run-reconstruction: a table of each stock's vulnerability to the mixed fishery.",
        "file",
    ),
    "drift": Described(
        "Recruitment drifts",
        "Whether recruitment drifts. It does in production, unless the index is relative, and not in "
        "run-reconstruction.",
        "switch",
    ),
    "missing_catch": Described(
        "Unrecorded harvest",
        "Where harvest is unrecorded: typical (the other sites' rate; the default) or zero.",
        "text",
        choices=("typical", "zero"),
    ),
}


def require_usable(table: "Table", model_options: dict[str, Any], advice_options: dict[str, Any]) -> None:
    """Refuse what `assess` would refuse before its fit, with a note that names the option at fault.

    The advice's options are added one at a time, in their spec's order, as a fault in a file may name no option.
    """
    from substock.workflows.advising import read_before_the_fit

    so_far: dict[str, Any] = {}
    for name, value in advice_options.items():
        so_far[name] = value
        try:
            read_before_the_fit(table, AdviceOptions(**so_far), model_options)
        except InputError as error:
            if isinstance(error.message, Note) and name in error.message.options:
                raise
            raise refusal("general.about", name=name, cause=error.message) from None
