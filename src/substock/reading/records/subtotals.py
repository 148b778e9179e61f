"""Rows for each gear or fleet, with a row for their total among them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from statistics import median

from substock.core.errors import counted, listed
from substock.reading.cells.values import as_text, is_missing, is_numeric, site_key
from substock.reading.options import Options, Reading
from substock.reading.records.rows import HARVEST, Record
from substock.reading.roles.relations import ROUNDING, SHARE_OF_ROWS
from substock.reading.vocabulary import ROLES

Label = tuple[str, str]
"""A column, and a text in it."""
Kind = tuple[Label, ...]
"""What tells a row from the others of its site and year."""
Subtotal = tuple[Kind, tuple[Kind, ...], list[dict[Kind, Record]]]
"""A kind of row, the kinds that it is the sum of, and the rows of each site-year that has them all."""
MOST_KINDS = 8
"""Among more rows, some nearly always add up to another by chance."""
WHOLE = re.compile(r"(grand[ _])?totals?:?|sum|all([ _]\w+)?")
"""Longer texts, such as the survey method "total count", are totals only if they add up."""


def _labels(record: Record, reading: Reading) -> list[Label]:
    read = {reading.sources.get(role) for role in ("site", "year", "species")}
    return [
        (name, as_text(cell).casefold())
        for name, cell in zip(record.grid.header, record.row.cells, strict=False)
        if name not in read and not is_missing(cell) and not is_numeric(cell)
    ]


def _total_label(groups: list[list[Record]], reading: Reading) -> Label | None:
    """That of the rows which are called the total, or whose amounts keep being the sum of the rows beside them."""
    amounts = defaultdict[Label, list[tuple[float, float]]](list)
    called = set[Label]()
    for group in groups:
        rows = [(float(record.value), _labels(record, reading)) for record in group]
        shared = set.intersection(*(set(labels) for _, labels in rows))
        positive = [value for value, _ in rows if value > 0]
        for value, labels in rows:
            called.update(label for label in set(labels) - shared if WHOLE.fullmatch(label[1]))
            # Beside a single other amount, an equal one is no evidence of a sum.
            for label in set(labels) - shared if value > 0 and len(positive) > 2 else ():
                amounts[label].append((value, sum(positive) - value))

    def adds_up(label: Label) -> bool:
        sums = [own for own, rest in amounts[label] if abs(own - rest) <= ROUNDING * own]
        is_unlike_chance = len(set(sums)) > 2 or "total" in label[1]
        return is_unlike_chance and len(sums) >= SHARE_OF_ROWS * len(amounts[label])

    labels_of_totals = sorted(called.union(filter(adds_up, amounts)))
    # Of subtotals and a grand total, the largest is the whole.
    return max(labels_of_totals, key=lambda label: sum(own for own, _ in amounts[label]), default=None)


def _subtotals(groups: list[list[Record]], reading: Reading) -> Iterator[Subtotal]:
    """The kinds of row that keep being the sum of some of the others."""
    by_kind, sums = [], defaultdict[tuple[Kind, tuple[Kind, ...]], list[float]](list)
    for group in (group for group in groups if 2 < len(group) <= MOST_KINDS):
        labels = [set(_labels(record, reading)) for record in group]
        rows = {tuple(sorted(own - set.intersection(*labels))): row for own, row in zip(labels, group, strict=True)}
        by_kind.append(rows)
        amounts = {kind: float(row.value) for kind, row in sorted(rows.items()) if kind and float(row.value) > 0}
        for parts in (parts for size in range(2, len(amounts)) for parts in combinations(amounts, size)):
            total = sum(amounts[part] for part in parts)
            # A small part must not be lost in the rounding of a large one.
            slack = min(ROUNDING * total, *(amounts[part] / 2 for part in parts))
            for kind in amounts.keys() - parts:
                if abs(amounts[kind] - total) <= slack:
                    sums[kind, parts].append(total)
    for (kind, parts), totals in sums.items():
        together = [rows for rows in by_kind if {kind, *parts} <= rows.keys()]
        telling = sum(all(float(rows[part].value) > 0 for part in parts) for rows in together)
        if len(set(totals)) > 2 and len(totals) >= SHARE_OF_ROWS * telling:
            yield kind, parts, together


def _left_out(label: Label, groups: list[list[Record]], reading: Reading) -> list[Record]:
    """A subtotal passes for the grand total where the rows outside it are within its rounding. These are those rows."""

    def fish(rows: dict[Kind, Record], kinds: Iterable[Kind]) -> float:
        return sum(value for kind in kinds if (value := float(rows[kind].value)) > 0)

    def gaps(subtotal: Subtotal) -> list[float]:
        kind, parts, together = subtotal
        return [abs(fish(rows, [kind]) - fish(rows, parts)) for rows in together]

    if not (labelled := [subtotal for subtotal in _subtotals(groups, reading) if label in subtotal[0]]):
        return []
    kind, parts, together = closest = min(labelled, key=lambda subtotal: median(gaps(subtotal)))
    outside = [{other: rows[other] for other in rows.keys() - {kind, *parts}} for rows in together]
    clear = [rows for rows, gap in zip(outside, gaps(closest), strict=True) if gap < fish(rows, rows) / 10]
    is_steady = len(clear) >= max(3, SHARE_OF_ROWS * sum(fish(rows, rows) > 0 for rows in outside))
    return [row for rows in clear for row in rows.values()] if is_steady else []


def without_parts_of_totals(records: list[Record], reading: Reading, options: Options) -> list[Record]:
    """Where a total stands among its parts, it alone is read.

    Rows of spawners may be of sites that the reader has not told apart, so they wait for `sum_duplicates`.
    """
    groups = defaultdict[tuple[object, ...], list[Record]](list)
    for record in records:
        if ROLES[record.role].kind != "label" and (options.sum_duplicates or record.role in HARVEST):
            groups[site_key(record.site), *record[1:4]].append(record)
    repeated = [group for group in groups.values() if len(group) > 1]
    of_amounts = [group for group in repeated if ROLES[group[0].role].kind == "amount"]
    dropped, site_years, short = set[int](), set[tuple[str, int]](), set[tuple[str, int]]()
    if (label := _total_label(of_amounts, reading)) is None:
        for kind, summed, together in _subtotals(of_amounts, reading):
            dropped.update(id(rows[kind]) for rows in together)
            names = listed(f'"{part[0][1]}"' for part in summed)
            reading.note(f'The rows with "{kind[0][1]}" in "{kind[0][0]}" are the sum of {names}, and are passed over.')
        return [record for record in records if id(record) not in dropped]
    outside = set() if WHOLE.fullmatch(label[1]) else set(map(id, _left_out(label, of_amounts, reading)))
    for group in repeated:
        totals = [record for record in group if label in _labels(record, reading)]
        known = [record for record in totals if float(record.value) >= 0]
        parts = [record for record in group if id(record) not in outside and id(record) not in map(id, totals)]
        # A blank total leaves its parts to be summed.
        dropped.update(map(id, parts if known else totals if parts else ()))
        site_years.update(record[:2] for record in known)
        if known and ROLES[known[0].role].kind == "amount":
            whole = sum(float(record.value) for record in known)
            short.update(record[:2] for record in parts if float(record.value) > (1 + ROUNDING) * whole)
    reading.note(
        f'The rows with "{label[1]}" in "{label[0]}" hold the total of the rows beside them, so only they are read in '
        f"{counted(len(site_years), 'site-year')}."
        + (f" It leaves out {counted(len(outside), 'small row')}, which are read too." if outside else "")
        + (f" In {len(short)} of those the total is less than one of its parts; check them." if short else "")
    )
    return [record for record in records if id(record) not in dropped]
