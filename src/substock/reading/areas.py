"""Management areas: which sites are fished together, from a column, a file, a data frame or a mapping."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from substock.core.errors import InputError, listed, unknown
from substock.core.names import Areas
from substock.core.notes import Note, refusal
from substock.reading.cells.files import Source
from substock.reading.cells.values import is_missing, site_key, site_name
from substock.reading.grid.tables import Grid
from substock.reading.headings import names_areas
from substock.reading.lookup import open_lookup, sites_in

SiteColumns = dict[str, dict[str, list[str]]]
"""As in a `Table`."""


def area_columns(columns: SiteColumns, sites: list[str]) -> SiteColumns:
    """Those that look like areas by their headings, and that put some of these sites together and some apart."""
    likely = {}
    for name in filter(names_areas, columns):
        values = {key: columns[name].get(key, []) for key in map(site_key, sites)}
        areas = {site_key(area) for site_areas in values.values() for area in site_areas}
        if all(len(site_areas) < 2 for site_areas in columns[name].values()) and 1 < len(areas) < len(sites):
            likely[name] = values
    return likely


def read_areas(
    source: Source | Mapping[str, Any],
    sites: list[str],
    columns: SiteColumns,
    notes: list[str],
    optional: Iterable[str] = (),
) -> Areas:
    """The areas of `sites`. `source` is one of `columns`, a file or data frame of sites and their areas, or a mapping
    from sites to areas or from areas to lists of sites. What is passed over is added to `notes`. The
    `optional` sites need no area."""
    pairs, where = _pairs(source, sites, columns, notes)
    place = Note("general.about", name="areas", cause=where) if where else Note("general.option", name="areas")
    site_by_key, named = {site_key(site): site for site in sites}, dict[str, str]()
    areas: Areas = {}
    placed: dict[str, str] = {}
    for site, written in pairs:
        area = named.setdefault(site_key(written), written)
        areas.setdefault(area, [])
        if site and placed.setdefault(site_key(site), area) != area:
            raise refusal("side_files.two_areas", place=place, site=site, areas=[placed[site_key(site)], area])
    for key, site in site_by_key.items():
        areas.get(placed.get(key, ""), []).append(site)
    areas.pop("", None)
    strangers = list(dict.fromkeys(site for site, _ in pairs if site and site_key(site) not in site_by_key))
    if homeless := [site for key, site in site_by_key.items() if not placed.get(key) and site not in optional]:
        raise refusal("side_files.no_area", place=place, sites=homeless, others=strangers)
    if empty := [area for area, members in areas.items() if not members]:
        raise refusal("side_files.empty_area", place=place, areas=empty)
    if strangers:
        notes.append(Note("side_files.areas_of_others", place=place, sites=strangers))
    return areas


def _pairs(
    source: Source | Mapping[str, Any], sites: list[str], columns: SiteColumns, notes: list[str]
) -> tuple[list[tuple[str, str]], str]:
    """Each site with its area, which is empty if it is blank, and the column or file that they came from."""
    if isinstance(source, Mapping):
        return [pair for key, value in source.items() for pair in _mapped(key, value)], ""
    if isinstance(source, str):
        if column := next((name for name in columns if name.casefold() == source.strip().casefold()), None):
            pairs = [(site, area) for site in sites for area in columns[column].get(site_key(site), [])]
            return pairs, f'the column "{column}"'
        if not Path(source).exists():
            raise _fault(f"there is no such file, and {unknown('column', source, columns)}")
    return _pairs_in_file(source, sites, notes)


def _fault(cause: str) -> InputError:
    return refusal("general.about", name="areas", cause=cause)


def _pairs_in_file(source: Source, sites: list[str], notes: list[str]) -> tuple[list[tuple[str, str]], str]:
    def of_sites(grid: Grid) -> str:
        """Unlike in other side files, a heading such as "district" is the less likely one."""
        header = filter(None, grid.header)
        return max(header, key=lambda name: (sites_in(grid, name, sites), not names_areas(name)), default="")

    def others(grid: Grid) -> list[str]:
        taken = of_sites(grid)
        return [name for name in grid.header if name and name != taken]

    def fits(grid: Grid) -> bool:
        """A column under any other heading is the areas only if it is the same in every block."""
        if not any(sites_in(grid, name, sites) for name in grid.header if name):
            return False
        first[:] = first or others(grid)
        return others(grid) == first or any(map(names_areas, others(grid)))

    def of_areas(grid: Grid) -> str:
        if not (rest := others(grid)):
            raise _fault(f"{grid.place} needs a column of sites and one of their areas.")
        if len(likely := rest if len(rest) == 1 else list(filter(names_areas, rest))) != 1:
            raise _fault(f'{grid.place} must have one column headed "area", among {listed(rest)}.')
        return likely[0]

    first: list[str] = []
    table = open_lookup(source, option="areas", fits=fits)
    column = table.choose(of_areas) or ""
    areas = ["" if is_missing(cell) else site_name(cell) for cell in table.cells(column)]
    if not names_areas(column):
        table.note(f'In {table.grid.sheet.short_place}, the areas are taken from the column "{column}".')
    pairs = list(zip(table.names(table.choose(of_sites) or ""), areas, strict=True))
    notes += table.notes
    return pairs, table.grid.sheet.short_place


def _mapped(key: object, value: object) -> list[tuple[str, str]]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        # An area with no site is kept, under a name that no site has, so that it can be refused.
        return [(str(site), str(key)) for site in value] or [("", str(key))]
    return [(str(key), "" if value is None or value != value else str(value))]
