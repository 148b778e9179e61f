"""The replay as a whole job."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from substock.advice.decision import THE_ADVICE, advise
from substock.advice.replaying.record import Replay
from substock.advice.replaying.run import REPLICATES, run_replay
from substock.core.errors import InputError
from substock.core.notes import refusal
from substock.core.progress import Progress, silent
from substock.core.spec import Within
from substock.estimation.fitting.fit import SEEDS
from substock.simulation.engine.plan import make_plan
from substock.simulation.engine.results import RESULTS_FILE, STUDY_FILE, Results
from substock.simulation.engine.workers import Workers
from substock.simulation.management.policy import Policy
from substock.simulation.processes.block import Block
from substock.simulation.study.model import Study
from substock.workflows.loading import load_results, load_study
from substock.workflows.past_refits import PastAdviser, advice_cuts, checked_cuts, earliest_start, real_past, too_short


def replay(
    assessment: Results | Study | str | Path,
    *,
    policies: Sequence[str] | None = None,
    cuts: Sequence[int] | None = None,
    past_advice: bool = True,
    replicates: int = REPLICATES,
    seed: int | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
) -> Replay:
    """Run a study's policies, and earlier years' advice, through the real years with the recruitment they had.

    Args:
        assessment: The results of `assess`, their folder, or any study of a fitted population or its file. A folder's
            study.toml is read as it now stands, with any policy that was added to it.
        policies: The names of the study's policies to replay; all by default.
        cuts: The years after which to replay. At each, the advice is chosen from the table as it then stood. By
            default there are three, up to 25 years back.
        past_advice: If false, only the study's own policies are replayed, which needs no refit.
        replicates: How many replays, each with a posterior draw and its own errors of manager and fleet.
        seed: That of the replays; the study's by default.
        workers: Cores for the refits; all by default.
        out: A folder for the tables and a report.
        progress: Called with each step's name, its units done and its units in all.

    Returns:
        The catch, risk and harm of each policy from each cut, beside those of history and of no fishing.
    """
    study = _study_of(assessment)
    if (fit := study.fit) is None:
        raise InputError("a replay needs a fitted population. Give the output folder of `substock assess`.")
    real_past(fit)
    Within(1, 5_000).require_of("replicates", replicates)
    seed = SEEDS.require_of("seed", study.seed if seed is None else seed)
    chosen = _policies_named(study, policies)
    years = checked_cuts(cuts, fit) if cuts is not None and len(cuts) else None
    # For its rehearsal, which refuses a policy that cannot run before the refits start.
    make_plan(study)

    def outcome_of() -> Replay:
        adviser = PastAdviser(fit, Workers(workers))
        outcome = replayed(study, adviser, chosen, years, replicates, seed, progress, past_advice)
        # Policies that were asked for by name are all shown.
        return replace(outcome, labels=_menu_labels(assessment) if policies is None else {})

    if out is None:
        return outcome_of()
    from substock.presentation.report.folder import output_folder, require_no_study_in
    from substock.presentation.report.sections.replay_sections import write_replay

    require_no_study_in(out)
    with output_folder(out) as folder:
        write_replay(outcome := outcome_of(), fit, folder.staging, progress)
    return outcome


def _menu_labels(assessment: Results | Study | str | Path) -> dict[str, str]:
    if isinstance(assessment, str | Path) and (Path(assessment) / RESULTS_FILE).exists():
        assessment = load_results(assessment)
    options = advise(assessment).options if isinstance(assessment, Results) else []
    return {option.policy: option.label.replace(THE_ADVICE, "today's advice") for option in options}


def _study_of(assessment: Results | Study | str | Path) -> Study:
    if isinstance(assessment, Results | Study):
        return assessment.study if isinstance(assessment, Results) else assessment
    path = Path(assessment)
    if path.is_dir() and not (path / STUDY_FILE).is_file():
        raise InputError(f"{path} has no {STUDY_FILE}. Give the output folder of `substock assess`.")
    return load_study(path / STUDY_FILE if path.is_dir() else path)


def _policies_named(study: Study, names: Sequence[str] | None) -> list[Policy]:
    study_names = [policy.name for policy in study.policies]
    names = study_names if names is None else [names] if isinstance(names, str) else names
    for name in names:
        if name not in study_names:
            raise refusal("replay.unknown-policy", name=name, names=study_names)
    return [policy for policy in study.policies[1:] if policy.name in names]


def replayed(
    study: Study,
    adviser: PastAdviser,
    policies: list[Policy],
    cuts: list[int] | None,
    replicates: int,
    seed: int,
    progress: Progress,
    past_advice: bool = True,
) -> Replay:
    fit, past = adviser.fit, real_past(adviser.fit.in_order(study.space().names))
    if cuts := cuts or advice_cuts(adviser.table, fit):
        advice_at = adviser.advice_at if past_advice else None
        outcome = run_replay(study, past, cuts, advice_at, policies, replicates, seed, progress)
        outcome.notes += adviser.notes
    elif policies:
        start = earliest_start(fit, study.population.bind(Block(study.space(), 1, 1)).lag)
        outcome = run_replay(study, past, [start], None, policies, replicates, seed, progress)
        outcome.notes.insert(0, too_short(fit))
    else:
        return Replay({}, [too_short(fit)])
    outcome.alerts = list(fit.facts.failures)
    return outcome
