"""The explorer on a fishery that has only an index."""

from browsing import alone, assert_shows, explorer, slide, tab
from helpers import ROOT

import substock


def test_the_empirical_rule_has_its_levers(browser, tmp_path):
    quick = {"backtest": False, "hypotheses": False, "search": False, "replicates": 100, "workers": 1}
    results = substock.assess(ROOT / "tests" / "cases" / "tables" / "steady-cpue.csv", index="relative", **quick)
    substock.save_results(results, tmp_path / "out")
    names = [policy.name for policy in results.study.policies[1:]]
    with explorer("out", cwd=tmp_path) as address, tab(browser, address) as page:
        page.select_option("#start", str(names.index("by the index")))
        slide(page, "scale", 80)
        slide(page, "closes_at", 40)
        rule = {"kind": "index", "scale": 0.8, "closes_at": 0.4}
        assert_shows(page, alone(results.study, rule, max_change=0.2), "mine")
