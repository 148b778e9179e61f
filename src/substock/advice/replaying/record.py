"""A replay's results, which an assessment carries."""

import json
from dataclasses import dataclass, field

import pandas as pd

from substock.simulation.engine.results import Results
from substock.simulation.management.policy import NO_FISHING

HISTORY, PAST_ADVICE = "history", "advice"
TABLES = ("replay", "replay_sites", "replay_advice")
LEADING = ["cut", "policy", "mean_catch", "local_risk", "harm", "worst_site_harm"]


@dataclass(eq=False, repr=False)
class Replay:
    """What policies and past advice would have done in the real years, as `replay` gives it.

    Args:
        tables: A frame for each CSV that `substock replay` writes, under the file's name. It is empty if nothing could
            be replayed, and the first of the `notes` then says why.
        notes: What was filled in or left out.
        unit: That of the spawners and catches, if it is known.
        alerts: Reasons not to rely on the fit.
        labels: What the report's menu calls each of its policies, by name.
    """

    tables: dict[str, pd.DataFrame]
    notes: list[str]
    unit: str | None = None
    alerts: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self.on_the_menu()[0][LEADING].to_string(index=False, float_format="{:,.3f}".format)

    def on_the_menu(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The summary in two parts: history, past advice and the menu's options by their labels; and the rest."""
        rows = self.summary
        is_shown = rows.policy.isin([HISTORY, NO_FISHING, PAST_ADVICE, *self.labels]) | (not self.labels)
        return rows[is_shown].assign(policy=rows.policy[is_shown].replace(self.labels)), rows[~is_shown]

    @property
    def summary(self) -> pd.DataFrame:
        """A row per cut and policy."""
        return self.tables.get("replay", pd.DataFrame(columns=LEADING))

    @property
    def sites(self) -> pd.DataFrame:
        """A row per cut, policy, site and year."""
        return self.tables.get("replay_sites", pd.DataFrame())

    def rows_of(self, policy: str) -> pd.DataFrame:
        """One policy's rows of the summary, by cut.

        Args:
            policy: Its name, such as "history", "no fishing" or "advice".
        """
        return self.summary[self.summary.policy == policy].set_index("cut")

    @property
    def broke_its_promise(self) -> bool:
        """Whether past advice harmed even the average site more than it allowed for any, or its worst site more than it
        expected in a bad future."""
        advice = self.rows_of(PAST_ADVICE)
        return self.was_worse_than_a_bad_future or bool(len(advice) and advice.harm.mean() > advice.allowed_harm.mean())

    @property
    def was_worse_than_a_bad_future(self) -> bool:
        """For the worst site, on average over the cuts. History is one future, so a mean over many is no standard."""
        advice = self.rows_of(PAST_ADVICE)
        if "promised_worst_site_harm_bad" not in advice:
            return False
        return bool(
            advice.worst_site_harm.mean() > max(advice.promised_worst_site_harm_bad.mean(), advice.allowed_harm.mean())
        )

    def store_in(self, results: Results) -> None:
        results.tables.update(self.tables)
        results.data.attrs["replay_notes"] = json.dumps(self.notes)


def replay_of(results: Results) -> Replay | None:
    """The replay that `assess` ran, if it ran one."""
    if (notes := results.data.attrs.get("replay_notes")) is None:
        return None
    tables = {name: results.tables[name] for name in TABLES if name in results.tables}
    return Replay(tables, json.loads(notes), results.study.unit)
