"""Two rows for one site and year."""

from substock.core.errors import InputError, listed
from substock.data.cells.values import as_text, mostly_numbers
from substock.data.grid.where import as_option
from substock.data.reading import Reading
from substock.data.records.rows import Record
from substock.data.vocabulary import ROLES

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


def refusal(first: Record, second: Record, reading: Reading) -> InputError:
    who = f'site "{first.site}"' if reading.has_sites else "the table, which has no site column,"
    fault = f"{who} has two rows for {first.year}{f' at age {first.age}' * bool(first.age)}"
    fault += f": {first.place} and {second.place}."
    if not (telling := _telling_columns(first, second, reading)):
        return InputError(
            f"{fault} Remove one, add them up with --sum-duplicates, or tell them apart with --site or --sheet."
        )
    species = reading.sources.get("species")
    name = species if species in telling else telling[0]
    keep = " or ".join(
        as_option(name, as_text(each.row.cells[each.grid.header.index(name)])) for each in (second, first)
    )
    others = (
        " If that column names the sites, give it to --site; if it names several indices of the same fish, to "
        "--method. To add the rows up, use --sum-duplicates."
    )
    differ = listed((f'"{each}"' for each in telling), 4)
    return InputError(f"{fault} They differ in {differ}. Keep one kind with {keep}.{others * (name != species)}")
