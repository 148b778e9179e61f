"""What each column of a long, a variable/value or a wide table is."""

import re
from typing import NamedTuple

import numpy as np

from substock.core.errors import InputError, listed
from substock.data.cells.sheets import Row
from substock.data.cells.values import Cell, as_text, as_year, is_missing, is_numeric, is_total, site_key
from substock.data.grid.finding import Grid
from substock.data.reading import Options, Reading
from substock.data.vocabulary import KNOWN, VARIABLES, named, recognised, role_of, split_unit, tier


class Heading(NamedTuple):
    """What a column of values says of them itself. The rest comes from each row."""

    site: str | None = None
    year: int | None = None
    variable: str | None = None


def year_column(grid: Grid, options: Options) -> str | None:
    if "year" in options.columns:
        wanted = options.columns["year"].strip().casefold()
        return next((name for name in grid.header if name.casefold() == wanted), None)
    if found := recognised(grid.header, "year", grid.place, "--year"):
        return found
    first = [as_year(row.cells[0]) or 0 for row in grid.rows if is_numeric(row.cells[0])]
    unnamed = grid.header[0] == "" and first and min(first) >= 1700 and max(first) <= 2300
    return "" if unnamed else None


class Layout:
    def __init__(self, grid: Grid, options: Options, reading: Reading) -> None:
        self.grid, self.options, self.reading = grid, options, reading
        self.index = {name: grid.header.index(name) for name in grid.header}
        self.numbers = grid.numbers(options.decimal, options.missing)
        self.unwanted = {site_key(site) for site in options.exclude}
        self.year = None if grid.year_columns() else year_column(grid, options)
        self.free = [name for name in grid.header if name and name != self.year and name not in grid.year_columns()]
        self.used = {self.year, *grid.year_columns()}
        self.shares_of: str | None = None
        self.group = self._take(options.group_by, "--group-by")
        self.unit = self._take(next((name for name in self.free if tier(name, "unit") == 0), None), "")
        self.variable = self._variable_column()
        self.site = self._site_column()
        self.label = next(
            (
                name
                for name in self.free
                if self.site
                and re.fullmatch(rf"({re.escape(split_unit(self.site)[0])}|site)?name", split_unit(name)[0])
            ),
            None,
        )
        self.used.add(self.label)
        self._require_clear_meaning()
        for role, name in (("site", self.site), ("year", self.year)):
            if name:
                reading.sources.setdefault(role, name)

    def _require_clear_meaning(self) -> None:
        """Refuse two guesses that would read well and be wrong, unless the user has named the column."""
        grid, given = self.grid, self.options.columns
        if self.year and "year" not in given and tier(self.year, "year") == 1 and "recruits" in map(role_of, self.free):
            raise InputError(
                f'{grid.place}: recruits must stand in the row of their brood year, and "{self.year}" may not be '
                "that. If it is, confirm it with --year."
            )
        for name in self.free if self.site and "site" not in given else ():
            if tier(name, "site") == 0 or split_unit(name)[0] in ("species", "espece"):
                first: dict[str, str] = {}
                for site, cell in zip(grid.column(self.site or ""), grid.column(name), strict=True):
                    key, other = site_key(as_text(site)), site_key(as_text(cell))
                    if key and other and first.setdefault(key, other) != other:
                        raise InputError(
                            f'{grid.place}: site "{as_text(site)}" has more than one "{name}". Give each population '
                            f'its own name or, if they are one, confirm it with --site "{self.site}".'
                        )

    def _could_be_a_site(self, name: str) -> bool:
        cells = self.grid.column(name)
        row_numbers = re.fullmatch(r"X|\.\.\.1|Unnamed: 0|row|id", name, re.IGNORECASE) and as_text(cells[0]) in "01"
        uncertainty = re.search(r"[ _.(](se|sd|cv|lower|upper|lcl|ucl)\)?$", name, re.IGNORECASE)
        return any(map(is_numeric, cells)) and not row_numbers and not uncertainty

    def _take(self, name: str | None, option: str) -> str | None:
        if name is None:
            return None
        found = named(self.grid.header, name, option, self.grid.place)
        self.free = [each for each in self.free if each != found]
        self.used.add(found)
        return found

    def texts(self, name: str) -> list[str]:
        return list(dict.fromkeys(as_text(cell) for cell in self.grid.column(name) if not is_missing(cell)))

    def _variable_column(self) -> str | None:
        """The column whose values, not its heading, name the variables."""
        given = {self.options.columns[role].casefold() for role in VARIABLES if role in self.options.columns}
        for name in self.free:
            if self.grid.header.count(name) > 1 or name == self.options.columns.get("site"):
                continue
            values = [text for text in self.texts(name) if not is_numeric(text)]
            hits = sum(text.casefold() in given or (len(text) > 1 and role_of(text) is not None) for text in values)
            has_value = any(tier(each, "value") == 0 for each in self.free)
            if (tier(name, "variable") == 0 and (has_value or self.year is None)) or (
                hits and tier(name, "site") is None and (has_value or not any(map(role_of, self.free)))
            ):
                return self._take(name, "")
        return None

    def _site_column(self) -> str | None:
        if "site" in self.options.columns:
            return self._take(self.options.columns["site"], "--site")
        order = KNOWN["site"][0]
        candidates = sorted(
            (name for name in self.free if tier(name, "site") == 0),
            key=lambda name: order.index(split_unit(name)[0]),
        )
        if candidates:
            # A region and its sections may both be there: the finer one is the site.
            return self._take(max(candidates, key=lambda name: len({site_key(text) for text in self.texts(name)})), "")
        if self.year is None:
            texts = [
                name
                for name in self.grid.header
                if name not in self.used and not all(map(is_numeric, self.texts(name)))
            ]
            if texts or self.grid.header[0] == "":
                return self._take(max(texts or [""], key=lambda name: len(self.texts(name))), "")
        return None

    def roles(self, names: list[str]) -> dict[str, str]:
        """Which of these columns, or values of the variable column, holds which variable."""
        roles, columns, place = {}, self.options.columns, self.grid.place
        for role in VARIABLES:
            if role in columns:
                roles[named(names, columns[role], f"--{role.replace('_', '-')}", place)] = role
        if len(roles) < sum(role in columns for role in VARIABLES):
            raise InputError(f"{place}: one column is named for two variables. Give each its own.")
        for role in VARIABLES:
            left = [name for name in names if name not in roles]
            if role not in columns and (name := recognised(left, role, place, f"--{role.replace('_', '-')}")):
                roles[name] = self.options.default_variable if tier(name, role) == 2 else role
        # In a brood table, returns are the recruits of that brood. Elsewhere they may be a year's run.
        if "recruits" not in roles.values() and split_unit(self.year or "")[0].startswith(("by", "brood")):
            returns = [name for name in names if re.fullmatch("(total)?returns?", split_unit(name)[0])]
            roles.update(dict.fromkeys(returns[:1], "recruits"))
        for name, role in roles.items():
            self.reading.sources.setdefault(role, name)
            self.reading.unit_from(name, role)
        return roles

    def _only_variable(self) -> str:
        """What a table of bare numbers holds."""
        sheet = self.grid.sheet
        by_name = [role_of(word) for word in [sheet.name, *re.split(r"[\W_]+", sheet.name)] if len(word) > 2]
        role = next(filter(None, by_name), None) if sheet.is_tab else None
        role = role or self.options.default_variable
        self.reading.note(
            f"The values in {sheet.short_place} have no heading of their own, and are read as {role.replace('_', ' ')}."
        )
        return role

    def value_columns(self) -> dict[str, Heading]:
        """For each column of values: the site, the year and the variable, so far as its heading gives them."""
        grid = self.grid
        if self.year is None:
            self.reading.wide = True
            role = None if self.variable else self._only_variable()
            return {name: Heading(None, as_year(name), role) for name in grid.year_columns()}
        numeric = list(filter(self._could_be_a_site, self.free)) if self.site is None else []
        if self.variable and (self.site is not None or len(numeric) == 1):
            value = recognised(self.free, "value", grid.place) or next(
                (n for n in self.free if _mostly_numbers(grid.column(n))), None
            )
            if value is None:
                raise InputError(f'{grid.place} has no column of values beside "{self.variable}". Name it "value".')
            return {value: Heading(None, None, None)}
        roles = {} if self.variable else self.roles(self.free)
        others = [name for name in numeric if name not in roles]
        if (
            self.site is None
            and len(roles) == 1
            and len(others) > 1
            and not self.options.columns.keys() & set(VARIABLES)
        ):
            ((total, role),) = roles.items()
            if columns := self._parts_of(total, others, role):
                return columns
        if roles or self.site is not None:
            return {name: Heading(None, None, role) for name, role in roles.items()}
        self.reading.wide = True
        paired = {name: pair for name in others if (pair := _site_and_variable(name))}
        if len(paired) > len(others) / 2 and not self.variable:
            return {name: Heading(site, None, role) for name, (site, role) in paired.items()}
        years_repeat = sum(map(is_numeric, grid.column(self.year))) > 1.5 * len(self.texts(self.year))
        if years_repeat and not self.variable:
            raise InputError(f"{grid.place} has no site column among {listed(self.free)}. Name it with --site.")
        role = None if self.variable else self._only_variable()
        return {name: Heading(name, None, role) for name in others}

    def _parts_of(self, total: str, parts: list[str], role: str) -> dict[str, Heading]:
        """Sites as columns beside their total, either as amounts or as shares of it."""
        rows = [row for row in self.grid.rows if self.year is not None and as_year(self.cell(row, self.year))]
        try:
            whole, *rest = (
                np.array([self.numbers.read(self.cell(row, name)) for row in rows]) for name in [total, *parts]
            )
        except ValueError:
            return {}
        summed = np.nansum(rest, axis=0)
        known = (summed > 0) & np.isfinite(whole)
        as_shares = known.any() and np.allclose(summed[known], 1, atol=0.02) and site_key(total) not in self.unwanted
        if as_shares:
            self.shares_of = total
            self.reading.note(f'The site columns are shares that sum to 1, so each is multiplied by "{total}".')
        elif site_key(total) in self.unwanted or (known.any() and np.allclose(summed[known], whole[known], rtol=0.02)):
            self.reading.excluded.add(site_key(total))
            self.reading.note(f'"{total}" is the total of the other columns, and is not read as a site.')
        else:
            return {}
        self.used.add(total)
        return {name: Heading(name, None, role) for name in parts}

    def cell(self, row: Row, name: str) -> Cell:
        return row.cells[self.index[name]]


def _mostly_numbers(cells: list[Cell]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_numeric, present)) >= max(len(present), 1)


def _site_and_variable(name: str) -> tuple[str, str] | None:
    """Split a heading such as "Chilko_catch" or "spawners.Chilko"."""
    for gap in re.finditer(r"[ _.:]+", name):
        left, right = name[: gap.start()], name[gap.end() :]
        for site, word in ((left, right), (right, left)):
            if site and len(word) > 1 and (role := role_of(word)) and not is_total(site):
                return site, role
    return None
