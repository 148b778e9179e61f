"""The advice's search, run again as if something were known or could be done: what is that worth?"""

import pandas as pd

from substock.advice.choosing import advised, offers
from substock.advice.searching.area_search import AreaSearch
from substock.advice.searching.evaluation import Futures, Performance, evaluate
from substock.advice.searching.tuning import search_for
from substock.core.spec import Tables
from substock.simulation.engine.results import Results
from substock.simulation.management.policy import Policy
from substock.simulation.operating.hypotheses import AnyHypothesis
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study, Tuning


class Retuner:
    """Every search here meets the futures that the advice was tuned and judged on."""

    def __init__(self, study: Study, tuning: Tuning) -> None:
        self.study, self.tuning, self.drawn = study, tuning, dict[int | str, Futures]()

    def _search(self, study: Study, tuning: Tuning, drawn: dict[int | str, Futures]) -> AreaSearch:
        search = search_for(study, tuning, evaluate)
        assert isinstance(search, AreaSearch)
        search.draw_futures(drawn, "")
        return search

    def with_changes(self, changes: Tables) -> Performance:
        tuning = self.tuning.model_copy(update={"changes": {**(self.tuning.changes or {}), **changes}})
        return self._search(self.study, tuning, self.drawn).winner("retuned").final

    def on(self, hypothesis: AnyHypothesis) -> Policy:
        self.drawn = self.drawn or AreaSearch.futures_for(self.study, self.tuning, "")
        drawn = {name: futures.under(hypothesis) for name, futures in self.drawn.items()}
        study = changed(self.study, {"reference_set": hypothesis.alone()})
        return self._search(study, self.tuning, drawn).winner(hypothesis.key).policy

    def regret(self) -> pd.DataFrame:
        """The rule that is tuned under each hypothesis of the reference set, tried under each."""
        hypotheses = [hypothesis for hypothesis in self.study.reference_set or () if hypothesis.weight]
        policies = list(map(self.on, hypotheses))
        by_truth = evaluate(policies, list(map(self.drawn["final"].under, hypotheses)))
        return pd.DataFrame(
            {"tuned_on": tuned_on.key, "true": true.key, **_figures(self.study, performances[number])}
            for number, tuned_on in enumerate(hypotheses)
            for true, performances in zip(hypotheses, by_truth, strict=True)
        )


def _figures(study: Study, performance: Performance) -> Tables:
    means = performance.means
    return {
        "typical_catch": means["typical_catch"][0],
        "worst_site_harm": means["site_harm"].max(),
        "worst_site": study.space().names[means["site_harm"].argmax()],
        "mean_catch": means["mean_catch"][0],
    }


def advised_search(results: Results) -> Tuning | None:
    """The search that gave the advice, or else the one that came nearest to it."""
    catch, name = results.data.typical_catch.isel(scenario=0).to_series(), advised(results)
    return max(offers(results), key=lambda search: (search.label == name, catch[search.label]), default=None)


def steering_of(results: Results) -> tuple[Tuning, str] | None:
    """A search whose fleet cannot be wholly steered, and the key of its control. None if no area has sites to steer
    among, or if the results already have a rule for each of a salmon fishery's stocks."""
    study, policies = results.study, {policy.name: policy for policy in results.study.policies}
    if study.is_brood and any((search.changes or {}).get("areas") == "each_site" for search in study.tune):
        return None
    # The search with a floor at each site has the most to gain.
    for search in sorted(offers(results), key=lambda search: "local_floor" not in search.parameters):
        policy = policies[search.label]
        is_shared = any(len(sites) > 1 for sites in policy.fished_by_area(study.space()).values())
        for part in ("allocation", "rule") if is_shared else ():
            if dict(getattr(policy, part) or ()).get("control", 1) < 1:
                return search, f"{part}.control"
    return None


def retuned_tables(study: Study, search: Tuning, steering: tuple[Tuning, str] | None) -> dict[str, pd.DataFrame]:
    """Those of regret.csv and steering.csv, so far as they apply."""
    retuner, tables = Retuner(study, search), {}
    if len(study.weights) > 1:
        tables["regret"] = retuner.regret()
    if steering:
        retuner.tuning, key = steering
        tables["steering"] = pd.DataFrame([{"control": 1.0, **_figures(study, retuner.with_changes({key: 1.0}))}])
    return tables
