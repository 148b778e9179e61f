"""The backtest, the replay and the preseason forecast speak as the report does."""

from types import SimpleNamespace

import pandas as pd
import pytest

import substock
from substock.presentation.report.words.trust import model_to_use


@pytest.mark.parametrize(
    ("skills", "words"),
    [
        ((0.9, 0.89), "Use the usual model (--model usual). No other model forecast clearly better."),
        ((1.0, 0.8), "Use the rival model (--model rival). Its errors were 20% smaller than those of usual."),
        ((1.1, 1.2), "so give its advice little weight."),
    ],
)
def test_a_backtest_says_which_model_to_use(skills, words):
    assert words in model_to_use(SimpleNamespace(overall=pd.DataFrame({"model": ["usual", "rival"], "skill": skills})))


def test_a_replay_goes_by_the_menus_names_and_sets_the_rest_aside():
    rows = pd.DataFrame({"policy": ["history", "advice", "as managed", "control 0.5"]})
    shown, rest = substock.Replay({"replay": rows}, [], labels={"as managed": "current practice"}).on_the_menu()
    assert (shown.policy.tolist(), rest.policy.tolist()) == (["history", "advice", "current practice"], ["control 0.5"])


def test_a_forecast_has_no_fractions_of_a_fish():
    assert [substock.Preseason({}, [], unit).shown(12.34) for unit in ("fish", "t")] == ["12", "12.3"]
