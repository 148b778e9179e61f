"""What every search does alike: its policies, and the study on which it tries them."""

from collections.abc import Sequence

from substock.core.errors import InputError
from substock.core.notes import within
from substock.core.spec import Tables
from substock.simulation.engine.plan import Plan, make_plan
from substock.simulation.management.policy import Policy
from substock.simulation.study.changes import assigned, changed
from substock.simulation.study.model import Study, Tuning

FEW_REPLICATES = 500
REPORTED = ["mean_catch", "local_risk", "worst_site_risk", "stock_risk", "catch_aav"]
"""The metrics that are kept of every candidate."""


def template_of(study: Study, tuning: Tuning) -> Policy | Tables:
    """The policy that a search starts from, not yet validated."""
    start = next(policy for policy in study.policies if policy.name == tuning.policy)
    return assigned(start, tuning.changes or {})


def setting_of(policy: Policy | Tables, key: str) -> float:
    """The number at a key such as "rule.rate", or 0 where the policy has none."""
    node: object = policy
    for part in key.split("."):
        node = node.get(part) if isinstance(node, dict) else getattr(node, part, None)
    return node if isinstance(node, int | float) else 0


def searched_replicates(study: Study, share: float) -> int:
    return max(round(share * study.replicates), min(study.replicates, FEW_REPLICATES))


def searched_study(study: Study, tuning: Tuning | None, policies: Sequence[Policy | Tables]) -> Study:
    """With these policies, and nothing that a search does not need."""
    needless: Tables = {"tune": [], "output": {"trajectories": 0}, "outlook": None}
    if tuning and tuning.share_of_replicates:
        needless["replicates"] = searched_replicates(study, tuning.share_of_replicates)
    if not any(objective.window for objective in study.objectives):
        needless["scoring.windows"] = None
    return changed(study, {"policies": policies, **needless})


def planned(study: Study, tuning: Tuning, policies: Sequence[Policy | Tables], rehearse: bool = True) -> Plan:
    """Check policies, such as the corners of a search's ranges, so that a bad one is refused before any long work."""
    try:
        return make_plan(searched_study(study, tuning, policies), rehearse)
    except InputError as error:
        raise within(f'tune, "{tuning.label}"', error) from None
