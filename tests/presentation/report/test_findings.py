"""Every claim in the finding against the tables, over many small studies with degenerate ones among them."""

import re

import numpy as np
import pytest
from helpers import POPULATIONS, policy

import substock
from substock.presentation.report.words.assumptions import assumptions, warnings_of
from substock.presentation.report.words.findings import findings

NUMBER, NAME = r"([<>]?[\d.,]+(?:e-?\d+)?%?)", r'"([^"]+)"'
RULES = [
    {"kind": "threshold", "rate": 0},
    {"kind": "threshold", "rate": 0.1},
    {"kind": "threshold", "rate": 0.4, "cutoff": 0.2},
    {"kind": "threshold", "rate": 0.999},
    {"kind": "threshold", "rate": 0.5, "cutoff": 3},
    {"kind": "site_quotas", "catch": 0.5},
    {"kind": "site_quotas", "catch": 1e7},
    {"kind": "escapement", "control": 0, "goal": 30},
]
OBJECTIVES = [{"probability": 0.9}, {"scale": "every_site", "max_added_risk": 0}, {"limit": 2, "probability": 1}]


def random_study(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    sites, population = pick(1, 2, 3), dict(POPULATIONS[pick("biomass", "brood")])
    population["noise"] = pick(None, {"sd": 0.5}, {"sd": 2.5})
    if sites > 1 and rng.random() < 0.25:
        population["recruitment"] = {"kind": "ricker", "productivity": [3] * (sites - 1) + [0.1], "density": 0.01}
    policies = [{"name": f"p{n}", "rule": RULES[n]} for n in rng.choice(len(RULES), pick(0, 1, 2, 3), replace=False)]
    tables = {
        "seed": seed,
        "replicates": pick(1, 2, 12),
        "years": pick(20, 20, 150),
        "landscape": {"kind": "line", "sites": sites},
        "population": population,
        "scoring": {"first_year": pick(1, 10, 20)},
        "objectives": pick([], [pick(*OBJECTIVES)], OBJECTIVES[:2]),
        "events": pick([], [], [{"kind": "uniform", "year": 8, "loss": pick(0.001, 0.6, 1)}]),
        "sweep": pick(None, None, {"grid": {"survey.error": [0, 0.8]}}),
        "policies": policies,
    }
    if rng.random() < 0.25:
        policies.append(policy(cutoff=pick(0, 3)))
        ranges = {"parameters": {"rule.rate": pick([0, 0.5], [0.9, 1])}, "steps": {"rule.rate": 0.1}}
        tables["tune"] = [{"policy": "fished", **ranges}]
    return substock.make_study(tables)


def shows(text, value):
    """Whether a printed number is the value, to the digits that it has."""
    if text[0] in "<>":
        return 0 < value < 0.001 if text[0] == "<" else 0.999 < value < 1
    number = float(text.rstrip("%.,").replace(",", ""))
    if text.endswith("%"):
        return abs(number - 100 * value) <= (0.0501 if "." in text else 0.501) and (number in (0, 100)) == (
            value in (0, 1)
        )
    return number == pytest.approx(value, rel=0.0051, abs=1e-9)


class Claims:
    """A method for each kind of sentence, whose docstring is its pattern. It gives whether the sentence is true."""

    def __init__(self, results):
        self.results, self.all = results, results.summary
        self.rows = self.all.set_index("policy")
        self.focus = results.study.policies[:2][-1].name
        fishes = self.all.mean_catch > 1e-6 * self.all.mean_spawners.max()
        self.fishing, self.passing = set(self.all.policy[fishes]), set(self.all.policy[fishes])
        if "meets_objectives" in self.all:
            self.passing -= set(self.all.policy[~self.all.meets_objectives])
        self.sites = results.sites.query("policy == @self.focus")

    def stock(self, name, risk, unfished):
        """Under NAME, the stock as a whole is below its limit in NUMBER of years(?: \\(NUMBER with no fishing\\))?"""
        return shows(risk, self.rows.stock_risk[name]) and (not unfished or shows(unfished, self.all.stock_risk[0]))

    def local(self, risk):
        """The average site is below its own limit in NUMBER of years.*"""
        return shows(risk, self.sites.risk.mean())

    def hidden(self, risk):
        """In NUMBER of years the stock looks safe while at least one site.*"""
        return shows(risk, self.rows.hidden_risk[self.focus])

    def unseen(self):
        """A stock-wide view does not show this"""
        return self.rows.hidden_risk[self.focus] > 0

    def added(self, count):
        """(?:This policy adds more than 5 points of risk at (\\d+) of|At no site does this policy add).*"""
        return int(count or 0) == (self.sites.added_risk > 0.05).sum()

    def fragile(self, sites):
        """Even with no fishing, risk is over 10% at (.*)"""
        return sites.count("%") == (self.results.sites.query("policy == 'no fishing'").risk > 0.1).sum()

    def yields(self, name, catch):
        """NAME yields NUMBER a year on average"""
        return self.fishing == {name} and shows(catch, self.rows.mean_catch[name])

    def safest(self, risk, name):
        """Of the policies that fish, local risk is lowest \\(NUMBER\\) under NAME.*"""
        return name in self.fishing and shows(risk, self.rows.local_risk[list(self.fishing)].min())

    def no_catch(self):
        """No policy catches any fish.*"""
        return not self.fishing

    def fails_unfished(self, label):
        """The objective NAME fails.* even with no fishing"""
        return not self.results.objectives.query("policy == 'no fishing' and objective == @label").met.item()

    def met(self, names):
        """(?:They are met by|Of the policies that fish, the objectives are met in every scenario by) (.*)"""
        return set(re.findall(NAME, names)) == self.passing or "more" in names

    def unmet(self):
        """No policy that fishes meets the objectives.*"""
        return not self.passing

    def nearest(self, name, objective, value):
        """The nearest is NAME, which fails NAME: NUMBER where .*"""
        row = self.results.objectives.set_index(["policy", "objective"]).loc[name, objective]
        return name in self.fishing and not row.met and shows(value, row.value)

    def tuned(self, name):
        """The search's best policy is NAME.*"""
        return name in self.fishing and self.results.tables["tuning"].feasible.all()

    def tuned_yield(self, catch, risk):
        """On fresh replicates it yields NUMBER a year at a local risk of NUMBER"""
        return shows(catch, self.rows.mean_catch["tuned fished"]) and shows(risk, self.rows.local_risk["tuned fished"])

    def closed(self, share):
        """There is no catch in NUMBER of years.*"""
        return shows(share, self.rows.years_closed["tuned fished"])

    def tuned_for(self, scenario, catch):
        """Tuned for (.*), mean catch is NUMBER for .*"""
        row = self.results.tables["tuning"].set_index("policy").loc[f"tuned fished for {scenario}"]
        return row.feasible and row.mean_catch > 0 and shows(catch, row.mean_catch)

    def infeasible(self, name):
        """Nothing in the range searched meets the objectives for NAME.*"""
        return not self.results.tables["tuning"].set_index("policy").feasible[name]

    def tuned_to_nothing(self, name):
        """In the range searched for NAME, no policy.*"""
        return self.results.tables["tuning"].set_index("policy").mean_catch[name] <= 1e-6 * self.all.mean_spawners.max()

    def missed(self, names):
        """On fresh replicates, an objective is missed by .* under (.*)"""
        return not self.results.tables["tuning"].set_index("policy").meets_objectives[re.findall(NAME, names)].any()

    def recovery(self, name, how, share):
        """After .*, under NAME, the stock (recovers in no|recovers in every|fails to recover in NUMBER).*"""
        failing = self.rows.non_recovery[name]
        return shows(share, failing) if share else failing == how.endswith("no")

    def recovery_time(self, years):
        """Recovery takes NUMBER years? on average.*"""
        return shows(years, self.rows.recovery_years[self.focus]) and self.rows.non_recovery[self.focus] < 1

    def ranges(self, name, *ends):
        """Over .*, under NAME, local risk runs from NUMBER to NUMBER and stock risk from NUMBER to NUMBER"""
        return all(
            map(shows, ends, self.rows.loc[name, ["local_risk", "stock_risk"]].agg(["min", "max"]).T.values.ravel())
        )

    def hides_most(self, risk):
        """The stock-wide view hides most at .*: in NUMBER of years.*"""
        return shows(risk, self.rows.hidden_risk[self.focus].max())

    def recovery_range(self, what, low, high):
        """(The stock fails to recover in|Recovery takes from) NUMBER to NUMBER.*"""
        values = self.rows.loc[self.focus, "non_recovery" if "fails" in what else "recovery_years"]
        return shows(low, values.min()) and shows(high, values.max())

    def robust(self, name, regret):
        """Of .*, NAME holds its catch up best: in no scenario is it (?:more than NUMBER a year )?short of.*"""
        rivals = self.all[self.all.get("meets_objectives", self.all.mean_catch >= 0)]
        catches = rivals.pivot(index="survey.error", columns="policy", values="mean_catch")
        regrets = catches.rsub(catches.max(axis=1), axis=0).max()[list(self.passing)]
        return name in self.passing and regrets[name] == regrets.min() and shows(regret or "0", regrets[name])

    def lowers(self):
        """Some fishing lowers risk.*"""
        return self.all.local_risk.min() < self.all.local_risk[0]

    def no_claim(self):
        """(?:The study sets|The objectives are that|In brackets|Consider a|Use more|Its highest local).*"""
        return True


PATTERNS = {
    method: method.__doc__.replace("NUMBER", NUMBER).replace("NAME", NAME)
    for name, method in vars(Claims).items()
    if not name.startswith("_")
}


def assert_the_brief_is_true(first_screen, claims, seed):
    assert not re.search(r"\b(nan|inf|None\.)", " ".join(first_screen.values())), seed
    if claims.results.study.sweep:
        return
    advice = re.match(f"Follow {NAME}", first_screen["Advice"])
    assert bool(advice) == bool(claims.results.study.objectives and claims.passing), seed
    assert not advice or advice[1] in claims.passing, seed
    row = claims.rows.loc[advice[1] if advice else claims.focus]
    catch = re.search(f"averages {NUMBER}", first_screen["What to expect"])
    if typical := re.search(f"typically {NUMBER} a year .mean {NUMBER}", first_screen["What to expect"]):
        assert shows(typical[1], row.typical_catch), seed
        assert shows(typical[2], row.mean_catch), seed
    else:
        assert shows(catch[1] if catch else "0", row.mean_catch), seed
    risks = re.search(f"limit in {NUMBER} of years(?:, against {NUMBER} with)?", first_screen["What to expect"])
    assert shows(risks[1], row.local_risk), seed
    assert not risks[2] or shows(risks[2], claims.all.local_risk[0]), seed
    if other := re.match(f"Under {NAME}, the catch would average {NUMBER}", first_screen.get("The alternative", "")):
        assert shows(other[2], claims.rows.mean_catch[other[1]]), seed
        if site := re.search(f"site (\\d) would be below its limit in {NUMBER}", other.string):
            assert shows(site[2], claims.results.sites.set_index(["policy", "site"]).risk[other[1], site[1]]), seed


@pytest.mark.parametrize("first", [0, *(pytest.param(first, marks=pytest.mark.long) for first in (60, 120, 180))])
def test_every_claim_is_true_and_every_table_is_finite(first):
    used = set()
    for seed in range(first, first + 60):
        study = random_study(seed)
        results = (substock.tune if study.tune else substock.simulate)(study)
        claims = Claims(results)
        for sentence in (part for line in findings(results) for part in re.split(r"\.(?: (?=[A-Z])|$)", line) if part):
            matches = [(method, match) for method, text in PATTERNS.items() if (match := re.fullmatch(text, sentence))]
            assert matches, f"seed {seed}: no check for: {sentence}"
            assert all(method(claims, *match.groups()) for method, match in matches), f"seed {seed}: {sentence}"
            used.add(matches[0][0])
        assert not re.search(
            r"\b(nan|inf)\b", " ".join([*findings(results), *assumptions(results), *warnings_of(results)])
        )
        assert_the_brief_is_true(substock.words.brief(results), claims, seed)
        for table in (results.summary, results.sites, results.objectives):
            assert not np.isinf(table.select_dtypes(float)).any(axis=None), seed
    assert len(used) > 15
