"""The table that a fit was made from, kept with it so that its earlier years can be fitted again."""

from substock.estimation.interface.facts import TableLayout
from substock.estimation.interface.model import Fit
from substock.reading.table import Table

# A fit's other groups share their sites, and the table may have more.
SITE = "table_site"


def keep_table(fit: Fit, table: Table) -> None:
    fit.groups["table"] = table.everything.rename(site=SITE).drop_attrs()
    fit.facts.table = TableLayout(
        yearly=list(map(str, table.data.data_vars)), derived=table.derived, by_weight=table.by_weight
    )


def table_of(fit: Fit, notes: list[str]) -> Table:
    source, unit = fit.facts.source, fit.facts.unit
    if (layout := fit.facts.table) is None:
        notes.append(
            "This result is from an earlier release, which kept neither the table's ages, survey methods and pooled "
            "catch nor any capacity priors. Past advice is chosen without them. Assess the table again to use them."
        )
        return Table(fit.observed, source, [], {}, unit)
    values = fit.groups["table"].rename({SITE: "site"})
    detail = values.drop_vars([*layout["yearly"], "site_name"], errors="ignore")
    return Table(
        values[layout["yearly"]], source, [], {}, unit, detail, [], tuple(layout["derived"]), layout["by_weight"]
    )
