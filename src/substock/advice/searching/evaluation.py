"""How policies perform on futures that are drawn once and kept. Every search tries its candidates here."""

import uuid
from collections.abc import Callable, Generator, Sequence
from copy import copy
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from substock.core.arrays import Array, ratio
from substock.simulation.engine.checkpoints import Checkpoints, gathered
from substock.simulation.engine.pieces import Piece, blocks_in, leading_blocks, make_block, prepared_for, reduced
from substock.simulation.engine.trial import Trial
from substock.simulation.engine.workers import ALONE, Workers
from substock.simulation.management.policy import NO_FISHING, Policy
from substock.simulation.operating.hypotheses import AnyHypothesis
from substock.simulation.processes.productivity import ProductivityChange
from substock.simulation.scoring.history import Metrics
from substock.simulation.study.changes import changed
from substock.simulation.study.model import Study

KEPT_SITE_YEARS = 2_000_000
"""About 100 MB in each process."""
WANTED = {"mean_catch", "root_catch", "catch_aav", "years_closed", "local_risk", "stock_risk"}
WANTED |= {"site_risk", "site_harm", "site_mean_spawners", "group_risk", "hidden_risk"}
PILOT_REPLICATES = 500
Known = dict[tuple[str, bytes], Array]


class Performance(NamedTuple):
    """Means over the futures."""

    means: Metrics
    """Each has an axis of sites or areas, or else one value."""
    errors: Metrics
    """Those of the objectives."""


Evaluate = Callable[..., list[list[Performance]]]
"""`evaluate`, with its workers and any checkpoints."""


def years_needed(study: Study) -> int:
    return study.years if study.scoring.windows or study.events or study.scoring.equilibrium else study.last_scored_year


class Futures:
    """A model to try policies on: a study's futures under one salt, which each process draws as it needs them.

    They are the study's first blocks, unless it is taken `in_full`. Then they may be too many to keep, and each block
    is reduced to moments, which give no typical catch.
    """

    def __init__(self, study: Study, salt: str = "", in_full: bool = False) -> None:
        self.study, self.salt, self.factor, self.run = study, salt, 1.0, uuid.uuid4().hex
        self.in_full, self.blocks = in_full, blocks_in(study) if in_full else leading_blocks(study)
        self.is_kept = not in_full or study.replicates * study.years * len(study.space()) <= KEPT_SITE_YEARS
        self.reference_set: Sequence[AnyHypothesis] = study.reference_set or ()
        self.drawn: dict[int, tuple[Trial, float, Known]] = {}
        """By block: its trial, the factor on its productivity, and what has been worked out once for sets of sites."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "drawn": {}}

    def with_productivity(self, factor: float) -> Self:
        """The same futures with this factor on top of the study's own change, which spares drawing them again."""
        other = copy(self)
        other.factor, other.run, other.drawn = factor, uuid.uuid4().hex, self.drawn
        return other

    def under(self, hypothesis: AnyHypothesis) -> Self:
        """The same futures, all with this hypothesis."""
        other = self.with_productivity(self.factor)
        other.reference_set = hypothesis.alone()
        return other

    def pieces(
        self, index: int, policies: Sequence[Policy], rebuild_first: bool, practice: Policy | None
    ) -> list[Piece]:
        """Of one block, for each policy."""
        with prepared_for(self.run):
            if index not in self.drawn:
                self.drawn[index] = (new := Trial(self.study, make_block(self.study, index, self.salt))), 1.0, {}
                new.world.stop_after(years_needed(self.study))
            trial, factor, known = self.drawn.pop(index)
            if factor != self.factor:
                block, own = trial.world.block, self.study.productivity
                change = ProductivityChange(factor=self.factor)
                trial.world.change_productivity(change.factors(block) * (own.factors(block) if own else 1))
                trial.unfished, trial.unfished_metrics, known = None, {}, {}
            if trial.world.reference_set != self.reference_set:
                trial.world.reference_set, known = self.reference_set, {}
                # A food fishery or a disturbance moves fish even under "no fishing".
                if self.study.fishery.food or self.study.events:
                    trial.unfished, trial.unfished_metrics = None, {}
            if self.is_kept:
                self.drawn[index] = trial, self.factor, known
            reduce = reduced if self.in_full else _unreduced
            return [reduce(_scored(trial, policy, known, rebuild_first, practice)) for policy in policies]


def _by_area(fish: Array, areas: list[Array]) -> Array:
    """(area, year, replicate) sums."""
    return fish.sum(axis=1)[None] if len(areas) == 1 else np.array([fish[:, sites].sum(axis=1) for sites in areas])


@np.errstate(all="ignore")
def _rates_under(practice: Policy, trial: Trial, areas: list[Array], known: Known) -> Array:
    if (key := (practice.name, b",".join(sites.tobytes() for sites in areas))) not in known:
        history, scored = trial.world.run(practice), trial.study.scored
        known[key] = ratio(_by_area(history.catch[scored], areas), _by_area(history.adults[scored], areas))
    return known[key]


def _depleted(trial: Trial, sites: Array, known: Known) -> Array:
    """The years in which these sites are below their limit even with no fishing."""
    if (key := (NO_FISHING + " leaves too few", sites.tobytes())) not in known:
        assert trial.unfished is not None
        known[key] = trial.world.judge.below_together(trial.unfished.spawners, trial.limits, sites)[trial.study.scored]
    return known[key]


def _scored(trial: Trial, policy: Policy, known: Known, rebuild_first: bool, practice: Policy | None) -> Metrics:
    study, areas = trial.study, list(policy.sites_by_area(trial.world.block.space).values())
    if trial.unfished is None and policy.name != NO_FISHING:
        trial.score(study.policies[0])
    # Before the policy's own run, whose arrays this would overwrite.
    usual_rates = _rates_under(practice, trial, areas, known) if practice else None
    metrics, series = trial.score(policy)
    metrics = {name: values for name, values in metrics.items() if name in WANTED or name.startswith("objective_")}
    catch, spawners = _by_area(series["catch"][study.scored], areas), series["spawners"][study.scored]
    assert trial.unfished is not None
    metrics["site_lean_spawners"] = np.einsum(
        "yr,ysr->sr", trial.unfished.leanness(trial.limits)[study.scored], spawners
    )
    if usual_rates is not None:
        metrics["area_departure"] = ((ratio(catch, catch + _by_area(spawners, areas)) - usual_rates) ** 2).mean(axis=1)
    if rebuild_first:
        is_depleted = np.array([_depleted(trial, sites, known) for sites in areas])
        catch[is_depleted], metrics["area_depleted"] = 0, is_depleted.mean(axis=1)
    metrics.update(area_mean_catch=catch.mean(axis=1), area_root_catch=np.sqrt(np.maximum(catch, 0)).mean(axis=1))
    return metrics


def _unreduced(metrics: Metrics) -> Piece:
    return Piece({}, np.empty((3, 0)), {name: [np.array(values)] for name, values in metrics.items()})


def _performance(piece: Piece) -> Performance:
    """From replicates or from moments. They round differently, which can settle a tie in a stored search."""
    if piece.by_replicate:
        joined = {name: np.atleast_2d(np.concatenate(blocks, axis=-1)) for name, blocks in piece.by_replicate.items()}
        means = {name: rows.mean(axis=1) for name, rows in joined.items()}
        means["typical_catch"] = np.median(joined["mean_catch"], axis=1)
        errors = {name: rows.std(axis=1) / np.sqrt(max(rows.shape[1] - 1, 1)) for name, rows in joined.items()}
    else:
        (count, mean, squares), ends = piece.moments, np.cumsum(list(piece.layout.values()))[:-1]
        means = dict(zip(piece.layout, np.split(mean, ends), strict=True))
        errors = dict(zip(piece.layout, np.split(np.sqrt(ratio(squares, count * (count - 1))), ends), strict=True))
    means["worst_site_risk"] = means["site_risk"].max(keepdims=True)
    return Performance(means, {name: error for name, error in errors.items() if name.startswith("objective_")})


def evaluate(
    policies: Sequence[Policy],
    models: Sequence[Futures],
    workers: Workers = ALONE,
    checkpoints: str | Path | None = None,
    rebuild_first: bool = False,
    practice: Policy | None = None,
) -> list[list[Performance]]:
    """For each model, the performance of each policy. Neither `workers` nor `checkpoints` changes a number.

    The worth of each of a policy's areas' catch is "area_mean_catch" and "area_root_catch". With `rebuild_first`, it
    has none in years when the area is below its limit even unfished, and their share is "area_depleted". The mean
    square of the gap between an area's harvest rate and that of a `practice` in the same year is "area_departure".
    """
    blocks = [(model, index) for model in models for index in range(model.blocks)]

    def run(numbers: list[int]) -> Generator[list[Piece]]:
        # A block that is not kept is drawn for each task, so it takes all the policies at once.
        calls = [
            (model, index, batch, rebuild_first, practice)
            for model, index in map(blocks.__getitem__, numbers)
            for batch in ([[policy] for policy in policies] if model.is_kept else [policies])
        ]
        pieces = chain.from_iterable(workers.map(Futures.pieces, calls))
        return (list(islice(pieces, len(policies))) for _ in numbers)

    store = None
    if checkpoints is not None:
        studies = [model.study.model_copy(update={"policies": list(policies)}) for model in models]
        details = [(model.salt, model.in_full, model.factor) for model in models]
        store = Checkpoints(checkpoints, studies, details, rebuild_first)
        store.discard_if_stale([set() for _ in blocks], run)
    owners = [[(model, number) for number in range(len(policies))] for model, _ in blocks]
    performances = map(_performance, gathered(owners, run, store))
    return [list(islice(performances, len(policies))) for _ in models]


def unfished_pilot(study: Study) -> Performance:
    """A first look at the stock with no fishing, by which a study's objectives are set."""
    pilot = {"policies": [], "tune": [], "output": {}, "survey": {"error": 0}, "replicates": PILOT_REPLICATES}
    return evaluate(study.policies[:1], [Futures(changed(study, pilot))])[0][0]
