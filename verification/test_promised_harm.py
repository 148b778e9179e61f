"""The harm that the advice promises, against the harm that follows in the true population."""

import numpy as np
import pandas as pd
import pytest
import simulated_herring
import simulated_salmon
from true_fits import true_herring, true_salmon

import substock
from substock.backtesting.refits import refit_at
from substock.fitting.choice import choose_model
from substock.replaying.past_advice import advice_from
from substock.replaying.record import PAST_ADVICE
from substock.replaying.run import Cut

STOCKS, CUT = 30, 2000
CASES = {
    "steady salmon": (simulated_salmon.simulate, {"stocks": 6, "years": 55}),
    "drifting salmon": (simulated_salmon.simulate, {"stocks": 6, "years": 55, "step": 0.15}),
    "falling salmon": (simulated_salmon.simulate, {"stocks": 6, "years": 55, "trend": 1.0}),
    "steady herring": (simulated_herring.simulate, {"years": 55, "drift": 0.0}),
    "drifting herring": (simulated_herring.simulate, {"years": 55}),
}


def followed(case, seed, **options):
    """The advice of 35 years of data, over the next 20, by the true curves and limits."""
    simulate, settings = CASES[case]
    stock, is_salmon = simulate(seed, **settings), "salmon" in case
    table = substock.read_table(stock.table)
    model = choose_model(table, None, {"ages": simulated_salmon.AGES} if is_salmon else {})
    refit = refit_at(model, table, CUT, seed, 1)
    advice = advice_from(refit, options)
    truth = (true_salmon if is_salmon else true_herring)(refit, stock)
    today = substock.changed(advice.study, {"population": {"kind": "fitted", "posterior": truth}})
    summary, _ = Cut(today, truth, CUT, 200, seed).replayed([], advice, table)
    return summary.set_index("policy").loc[PAST_ADVICE].drop("worst_site").astype(float)


@pytest.mark.parametrize("case", CASES)
def test_the_average_site_is_harmed_no_more_than_the_advice_allows(case):
    rows = pd.DataFrame([followed(case, seed) for seed in range(STOCKS)])
    shown = ["promised_harm", "harm", "promised_worst_site_harm", "worst_site_harm", "catch_over_history"]
    print(case, rows[shown].agg(["mean", "sem"]).round(3), sep="\n")
    assert rows.harm.mean() - 2 * rows.harm.sem() <= rows.allowed_harm.mean()
    assert np.median(rows.catch_over_history) > 0.25
