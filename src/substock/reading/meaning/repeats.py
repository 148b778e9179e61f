"""Two rows for one site and year."""

from substock.core.errors import InputError
from substock.core.notes import Note
from substock.reading.cells.values import as_text, mostly_numbers
from substock.reading.doubt import Choice, Question
from substock.reading.grid.tables import Grid
from substock.reading.grid.where import one_of
from substock.reading.options import Reading
from substock.reading.records.rows import HARVEST, Record
from substock.reading.roles.keys import could_name_sites
from substock.reading.vocabulary import ROLES

FEW_VALUES = 12


def _telling_columns(first: Record, second: Record, reading: Reading) -> list[str]:
    """Those in which the rows differ, and which sort rows into kinds; texts before codes."""
    grid = first.grid
    read = {
        name
        for role, names in reading.sources.items()
        if ROLES[role].kind != "label"
        for name in (names, *names.split(", "))
    }
    differing = [
        name
        for name, one, other in zip(grid.header, first.row.cells, second.row.cells, strict=False)
        if grid is second.grid and name and one != other and name not in read and grid.header.count(name) == 1
    ]
    texts = [name for name in differing if not mostly_numbers(grid.column(name))]
    return texts or [name for name in differing if len(grid.texts(name)) <= min(FEW_VALUES, len(grid.rows) / 2)]


def question_on(first: Record, second: Record, reading: Reading) -> InputError:
    who = f'site "{first.site}"' if reading.has_sites else "the table, which has no site column,"
    age = f" at age {first.age}" if first.age else ""
    fault = f"{who} has two rows for {first.year}{age}: {first.place} and {second.place}."
    if first.grid.sheet is not second.grid.sheet:
        return Choice.about("reading.repeat_on_sheets", {"sheet": first.grid.sheet.name}, fault=fault)
    if not (telling := _telling_columns(first, second, reading)):
        # To add up a row that was entered twice would double its fish.
        guess = {} if first.row.cells == second.row.cells else {"sum_duplicates": True}
        return Choice.about("reading.repeat", guess, fault=fault)
    species = reading.sources.get("species")
    name = species if species in telling else telling[0]
    kinds = [as_text(record.row.cells[record.grid.header.index(name)]) for record in (second, first)]
    differ, keep = [f'"{column}"' for column in telling], one_of(name, kinds)
    commonest = max(kinds[::-1], key=list(map(as_text, first.grid.column(name))).count)
    message = Note("reading.repeat_of_kinds", "stop", fault=fault, differ=differ, keep=keep, is_species=name == species)
    if first.role in HARVEST and name != species and {"spawners", "run"}.isdisjoint(reading.sources):
        # The catches of several gears or fleets are all catch.
        return Question(message, sum_duplicates=True)
    for column in [] if name == species else telling:
        if could_name_sites(first.grid, column) and _lies_within_sites(first.grid, column, reading):
            return Question(message, site=column)
    return Choice(message, where=[f"{name}={commonest}"])


def _lies_within_sites(grid: Grid, name: str, reading: Reading) -> bool:
    """Then what was taken for the sites is their regions, and this column has the sites themselves."""
    if (site := reading.sources.get("site", "")) not in grid.header or not site:
        return not reading.has_sites
    pairs = set(zip(cells := grid.cells(name), grid.cells(site), strict=True))
    return len(pairs) == len(set(cells)) <= len(cells) / 2
