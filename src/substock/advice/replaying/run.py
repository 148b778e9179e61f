"""Running a replay: at each cut, history, no fishing, the advice of the time and any of today's policies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from substock.advice.replaying.gaps import gaps_after
from substock.advice.replaying.past_advice import PastAdvice
from substock.advice.replaying.record import HISTORY, PAST_ADVICE, Replay
from substock.advice.replaying.recorded import RealPast, Recorded, Rewound
from substock.advice.replaying.scores import Scorer, counts_of
from substock.core.arrays import Array, ratio
from substock.core.errors import listed
from substock.core.notes import Note, optional_step, refusal
from substock.core.progress import Progress
from substock.simulation.engine.loop import World
from substock.simulation.management.policy import NO_FISHING, Policy
from substock.simulation.processes.block import Block
from substock.simulation.processes.values import resolve
from substock.simulation.space.geometry import Space
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study

REPLICATES = 500
BY_SITE = ("survey.error", "survey.bias", "fishery.rate_error")


@dataclass
class Cut:
    """The years after one cut, under today's study: its limits, and its errors of manager and fleet."""

    today: Study
    past: RealPast
    year: int
    replicates: int
    seed: int

    def __post_init__(self) -> None:
        self.truth = Recorded.to(self.year, self.past.model, self.past)
        self.years = self.past.model.year_before - self.year
        caught = self.truth.bind(self._block(self.today.space())).real.catch[-self.years - 1].mean(axis=1)
        phase = (self.today.first_scored_year + self.years - 1) % self.today.scoring.step + 1
        changes: dict[str, Any] = {
            "years": self.years,
            "events": [],
            "productivity": None,
            "sweep": None,
            "tune": [],
            "outlook": None,
            "output": {},
            "objectives": [
                objective.model_copy(update={"window": None, "name": str(number)})
                for number, objective in enumerate(self.today.objectives)
            ],
            "population": Rewound.to(self.year, self.today.operating_model, self.past),
            "fishery.first_year": 1,
            # The real spawners are what was left after any food fishery of the time.
            "fishery.food": None,
            "fishery.last_catch": caught.tolist(),
            "scoring.first_year": min(phase, self.years),
            "scoring.last_year": None,
            "scoring.windows": None,
        }
        self.study = changed(self.today, changes)

    def _block(self, space: Space) -> Block:
        return Block(space, self.years, self.replicates, self.seed, salt="replay", year_before=self.year)

    def world(self) -> World:
        return World(self.study, self._block(self.study.space()), self.truth)

    def world_for(self, advice: PastAdvice) -> World:
        """The manager knows only the refit, and so only its sites and its catchability."""
        space, whole = advice.study.space(), self._block(self.study.space())
        here, surveyed = whole.space.indices(space.names, "the refit"), self.study.survey.sites

        def at_these_sites(key: str, otherwise: float | None = None) -> Any:
            section, name = key.split(".")
            if (value := getattr(getattr(self.study, section), name) or otherwise) is None:
                return getattr(getattr(self.study, section), name)
            return np.broadcast_to(np.median(resolve(value, whole, key), axis=1), whole.sites)[here].tolist()

        changes = {
            **{key: getattr(self.study, key) for key in ("years", "survey", "fishery", "scoring", "reference_set")},
            **{key: at_these_sites(key) for key in (*BY_SITE, "fishery.last_catch")},
            "survey.sites": [site for site in surveyed or () if site in space.names] or None,
        }
        if advice.misjudged_scale is not None:
            changes["survey.bias"] = (advice.misjudged_scale * at_these_sites("survey.bias", 1.0)).tolist()
        return World(changed(advice.study, changes), self._block(space), self.truth)

    @np.errstate(all="ignore")
    def replayed(self, policies: Sequence[Policy], advice: PastAdvice | None) -> list[pd.DataFrame]:
        """The rows of replay.csv and of replay_sites.csv. All policies are scored at the sites that the advice has."""
        world = self.world()
        space = advice.study.space() if advice else world.block.space
        here, truth = world.block.space.indices(space.names, "the refit"), self.truth.bind(self._block(space))

        def under(policy: Policy) -> tuple[Array, Array]:
            history = world.run(policy)
            return history.spawners[:, here], history.catch[:, here]

        unfished = under(self.study.policies[0])
        scorer = Scorer(self.study, counts_of(self.past.model), truth, unfished[0])
        if not scorer.scored.any():
            raise refusal("replay.nothing-to-score", cut=self.year)
        scores = {HISTORY: scorer.score(*truth.as_it_was()), NO_FISHING: scorer.score(*unfished)}
        if advice:
            followed = self.world_for(advice).run(advice.policy)
            scores[PAST_ADVICE] = scorer.score(followed.spawners, followed.catch)
            scores[PAST_ADVICE][0].update(advice.promise)
        for policy in policies:
            name = f"{policy.name} (the study's)" if policy.name in (HISTORY, PAST_ADVICE) else policy.name
            scores[name] = scorer.score(*under(policy))
        summary = pd.DataFrame([{"policy": name, **row} for name, (row, _) in scores.items()])
        summary.insert(6, "catch_over_history", ratio(summary.mean_catch.to_numpy(), summary.mean_catch[0], np.nan))
        summary["catch_filled_in"] = scorer.filled_in(self.past.model, truth.as_it_was()[1])
        sites = pd.concat({name: rows for name, (_, rows) in scores.items()}, names=["policy"]).reset_index(level=0)
        return [summary, sites]


def run_replay(
    study: Study,
    past: RealPast,
    cuts: list[int],
    advice_at: Callable[[int], PastAdvice] | None,
    policies: Sequence[Policy],
    replicates: int,
    seed: int,
    progress: Progress,
) -> Replay:
    """`advice_at` chooses the advice of a cut, unless the table is too short for that."""
    notes = list[str]()
    parts: dict[str, dict[int, pd.DataFrame]] = {"replay": {}, "replay_sites": {}, "replay_advice": {}}
    for done, year in enumerate(cuts):
        progress("Replaying history", done, len(cuts))
        advice = None
        with optional_step(f"No advice could be chosen from the years up to {year}", notes):
            advice = advice_at(year) if advice_at else None
        if advice:
            parts["replay_advice"][year] = advice.areas
            notes += _notes_on(advice, past.model.sites, year)
        cut = Cut(study, past, year, replicates, seed)
        parts["replay"][year], parts["replay_sites"][year] = cut.replayed(policies, advice)
    progress("Replaying history", 1, 1)
    tables = {
        name: pd.concat(frames, names=["cut"]).reset_index(level=0).reset_index(drop=True)
        for name, frames in parts.items()
        if frames
    }
    notes += gaps_after(past, cuts[0])
    if study.events or study.productivity or study.sweep:
        notes.append(
            "History has its own good and bad years, so the study's events, productivity and sweep are left out."
        )
    return Replay(tables, notes, study.unit)


def _notes_on(advice: PastAdvice, sites: tuple[str, ...], cut: int) -> list[str]:
    notes: list[str] = [Note("replay.doubtful-refit", "warning", cut=cut, cause=doubt) for doubt in advice.doubts]
    if absent := [site for site in sites if site not in advice.study.space().names]:
        notes.append(
            f"By {cut} there were too few counts to give advice for {listed(absent, 30)}. No row for that cut has "
            "their catch or their harm."
        )
    if advice.policy.name == NO_FISHING:
        notes.append(f"In {cut} the advice was not to fish, and it is never revised here.")
    return notes
