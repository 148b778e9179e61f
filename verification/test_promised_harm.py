"""The harm that the advice promises, against the harm that follows in the true population."""

import numpy as np
import pandas as pd
import pytest
import simulated_herring
import simulated_salmon
from true_fits import true_herring, true_salmon

import substock
from substock.advice.replaying.record import PAST_ADVICE
from substock.advice.replaying.run import Cut
from substock.estimation.backtesting.refits import default_limits, refit_at
from substock.estimation.fitting.choice import choose_model
from substock.workflows.past_refits import advice_from, real_past, with_misjudged_scale

STOCKS, CUT = 30, 2000
CASES = {
    "steady salmon": (simulated_salmon.simulate, {"stocks": 6, "years": 55}),
    "drifting salmon": (simulated_salmon.simulate, {"stocks": 6, "years": 55, "step": 0.15}),
    "falling salmon": (simulated_salmon.simulate, {"stocks": 6, "years": 55, "trend": 1.0}),
    "steady herring": (simulated_herring.simulate, {"years": 55, "drift": 0.0}),
    "drifting herring": (simulated_herring.simulate, {"years": 55}),
    "lightly fished herring": (simulated_herring.simulate, {"years": 55, "rate": 0.1}),
}


def followed(case, seed):
    """The advice of 35 years of data, over the next 20, by the true curves and limits."""
    simulate, settings = CASES[case]
    stock, is_salmon = simulate(seed, **settings), "salmon" in case
    table = substock.read_table(stock.table)
    model = choose_model(table, None, {"ages": simulated_salmon.AGES} if is_salmon else {})
    refit = refit_at(model, table, CUT, seed, 1)
    advice = advice_from(refit, {})
    truth = (true_salmon if is_salmon else true_herring)(refit, stock)
    today = substock.changed(advice.study, {"population": {"kind": "fitted", "posterior": truth}})
    summary, sites = Cut(today, real_past(truth), CUT, 200, seed).replayed(
        [], with_misjudged_scale(advice, truth, table, CUT)
    )
    limit_error = np.median(default_limits(refit) / sites.groupby("site").limit.first())
    return {**summary.set_index("policy").loc[PAST_ADVICE], "limit_over_truth": limit_error}


@pytest.mark.parametrize("case", CASES)
def test_the_harm_that_follows_at_the_average_site(case):
    rows = pd.DataFrame([followed(case, seed) for seed in range(100, 100 + STOCKS)])
    columns = [
        "promised_harm",
        "harm",
        "promised_worst_site_harm",
        "worst_site_harm",
        "catch_over_history",
        "limit_over_truth",
    ]
    print(case, rows[columns].agg(["mean", "sem"]).round(3).to_string(), sep="\n")
    # Herring's is a limit that docs/validation.md states, and this holds its size.
    most = 2 * rows.allowed_harm.mean() if "herring" in case else rows.allowed_harm.mean()
    assert rows.harm.mean() - 2 * rows.harm.sem() <= most
    # Never fishing would keep any promise. Only a falling stock has a reason to stay closed.
    assert case == "falling salmon" or np.median(rows.catch_over_history) > 0.25
