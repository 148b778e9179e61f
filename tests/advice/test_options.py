"""One spec gives the flags, the keywords and what a replay repeats."""

import inspect

import by_hand
import typer

import substock
from substock.core.notes import as_flag
from substock.presentation.cli.main import app

NAMES = list(substock.AdviceOptions.described())


def test_every_option_is_a_flag_and_a_keyword_with_the_same_default():
    flags = {option.opts[0]: option for option in typer.main.get_command(app).commands["assess"].params}
    keywords, defaults = inspect.signature(substock.assess).parameters, substock.AdviceOptions()
    for name in NAMES:
        assert flags[as_flag(name)].default == keywords[name].default == getattr(defaults, name)


def test_a_keyword_comes_before_the_options_as_one_value():
    options = substock.AdviceOptions(max_harm=0.2, horizon=12)
    study = substock.default_study(by_hand.salmon(), options=options, horizon=9)
    assert (study.years, study.objectives[-1].max_harm) == (9, 0.2)


def test_a_replay_repeats_all_but_what_is_about_the_present():
    repeated = substock.AdviceOptions().repeated_in_the_past()
    present = {
        "current_rule",
        "forecast",
        "forecast_cv",
        "rebuild_by",
        "food_fishery",
        "hypotheses",
        "backtest",
        "replay",
    }
    assert set(NAMES) - set(repeated) == present
