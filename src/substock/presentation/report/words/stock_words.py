"""What a reader must know of the table itself: an index that has fallen, sparse sites, and an agency's assessment."""

import numpy as np
import pandas as pd

from substock.core.errors import counted, listed
from substock.core.notes import as_flag
from substock.core.numbers import percent
from substock.presentation.report.words.labels import Labelled
from substock.presentation.report.words.wording import standing_of
from substock.simulation.operating.history import HELD_UP, LOST, OCCASIONAL

MOST_NAMED = 3
USES = {OCCASIONAL: "is used only now and then", LOST: "has been lost", "": "is no longer surveyed"}


def fall_in_words(results: Labelled) -> str:
    """Since the year in which a relative index was highest, over all sites."""
    if not (results.fit and results.fit.fitted_model.counts_are_an_index and (history := results.study.history)):
        return ""
    peak, left = history.since_the_peak
    if not len(falls := 1 - left[left < HELD_UP]):
        return ""
    least, most = percent(falls.min()), percent(falls.max())
    where = (
        ""
        if len(left) == 1
        else " at every site"
        if len(falls) == len(left)
        else f" at {len(falls)} of {len(left)} sites"
    )
    name = results.fit.groups["constant_data"].attrs.get("index", "The index")
    site = results.labels([results.study.space().names[int(falls.idxmax())]])[0]
    worst = f", {'most at' if len(falls) > 1 else 'namely'} {site}" if len(left) > 1 else ""
    return f"{name} has fallen by {least if least == most else f'{least} to {most}'} since {peak}{where}{worst}."


def sparse_sites_in_words(results: Labelled) -> str:
    if (now := standing_of(results)) is None or "use" not in now or len(now) < 3 or results.study.is_brood:
        return ""
    sites, sentences = now[:-1].fillna({"use": ""}).set_index("site"), []
    kinds = {
        "used only now and then": sites.index[sites.use == OCCASIONAL],
        "lost, having had no fish for longer than ever before": sites.index[sites.use == LOST],
    }
    for kind, names in kinds.items():
        if len(names):
            named = listed(results.labels(names)) if len(names) <= MOST_NAMED else counted(len(names), "site")
            sentences.append(f"{named} {'is' if len(names) == 1 else 'are'} {kind}.")
    if mostly_blank := int(_is_mostly_blank(results).sum()):
        sentences.append(
            f"{counted(mostly_blank, 'site')} had no survey in most years. If a blank means that no fish were found, "
            f"give {as_flag('missing_spawners', 'zero')}."
        )
    return " ".join(sentences)


def _is_mostly_blank(results: Labelled) -> pd.Series:
    assert results.study.history is not None
    is_blank = np.isnan(results.study.history.spawners)
    return pd.Series(is_blank[~is_blank.all(axis=1)].mean(axis=0) > 0.5, list(results.study.space().names))


def deciding_site_in_words(results: Labelled) -> str:
    """Where a site that is seldom used, lost or unknown holds back the catch of other sites."""
    if (now := standing_of(results)) is None or "use" not in now or results.advice.policy is None:
        return ""
    areas = results.policies[results.advice.areas.policy.iloc[0]].sites_by_area(results.study.space())
    sites, is_blank, told = now.fillna({"use": ""}).set_index("site"), _is_mostly_blank(results), []
    for area, site in results.advice.areas[["area", "binding_site"]].fillna("").to_numpy():
        if site and len(areas[area]) > 1:
            use = sites.use[site] if sites.use[site] in USES else ""
            what = USES[use] if use or not sites.is_current[site] else "is seldom surveyed" if is_blank[site] else ""
            whose = "the whole stock" if len(areas) == 1 else area
            told += [f"{results.labels([site])[0]} {what}, yet it holds back the catch of {whose}."] if what else []
    return " ".join(told)


def assessment_in_words(results: Labelled) -> str:
    if results.fit is None or not (assessment := dict(results.fit.fitted_model).get("assessment")):
        return ""
    if "b0" in assessment:
        return "The stock's past and unfished biomass are the agency's. Each site's share is estimated here."
    return "The stock's past biomass is the agency's. Its unfished biomass and each site's share are estimated here."
