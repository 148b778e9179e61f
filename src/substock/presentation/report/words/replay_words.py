"""A replay in plain words."""

import numpy as np
import pandas as pd

from substock.advice.replaying.record import HISTORY, PAST_ADVICE, Replay
from substock.core.errors import listed
from substock.core.numbers import amount, percent
from substock.estimation.interface.model import Fit
from substock.presentation.report.words.wording import site_labels

TRACE_FILLED = 0.005
RESTS_ON_THE_CURVE = "The replay rests on the fitted curve, so it is no proof."
METHOD = (
    "Each past year keeps its real recruitment deviation: its fish over what the fitted curve expects from the real "
    "spawners. Only the harvest changes. The advice of a year is chosen from the table as it then stood, and is "
    "followed from then on with no revision, by a manager and a fleet that err as today's do. All is judged by today's "
    "limits."
)


def history_catch(replay: Replay) -> str:
    """A catch that was filled in is never called real."""
    share = replay.summary.get("catch_filled_in", pd.Series([0.0])).max()
    return "the real catch" if share < TRACE_FILLED else "history's partly filled-in catch"


def replay_sentence(replay: Replay, fit: Fit | None = None, policy: str = PAST_ADVICE) -> str:
    """What a policy would have done, as means over the cuts.

    Args:
        replay: From `substock.replay`.
        fit: It gives sites their full names.
        policy: One that was replayed; the advice of earlier years by default.
    """
    if not len(advice := replay.rows_of(policy)):
        return replay.notes[0]
    history = replay.rows_of(HISTORY).loc[advice.index]
    if history.mean_catch.any():
        landed = f"{advice.mean_catch.sum() / history.mean_catch.sum():.0%} of {history_catch(replay)}"
    else:
        landed = f"{amount(advice.mean_catch.mean())} {replay.unit or ''}".strip() + " a year, where none was caught,"
    is_alone = replay.sites.site.nunique() == 1
    cuts = listed(advice.index, 12)
    subject = f"Advice chosen in {cuts}" if policy == PAST_ADVICE else f"Followed after {cuts}, it"
    sentence = (
        f"{subject} would on average have landed {landed} and harmed "
        f"{'the stock' if is_alone else 'the average site'} in {percent(advice.harm.mean())} of years, against "
        f"{percent(history.harm.mean())} in history"
    )
    worst = advice.loc[advice.worst_site_harm.idxmax()]
    if is_alone or worst.worst_site_harm <= (worst.allowed_harm if policy == PAST_ADVICE else 0):
        return f"{sentence}."
    sentence += f"; at worst, {site_labels(fit, [worst.worst_site])[0]} in {percent(worst.worst_site_harm)}"
    if not (bad := worst.get("promised_worst_site_harm_bad", np.nan)) >= 0:
        return f"{sentence}."
    side = "beyond" if worst.worst_site_harm > bad else "within"
    return f"{sentence}, which is {side} the {percent(bad)} expected of a bad future."


def replay_verdict(replay: Replay) -> str:
    if replay.was_worse_than_a_bad_future:
        return "Past advice did more harm than expected."
    if not replay.broke_its_promise:
        return ""
    return f"Past advice did more harm than the {percent(replay.rows_of(PAST_ADVICE).allowed_harm.mean())} it allowed."
