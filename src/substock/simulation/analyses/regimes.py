"""Recovery regimes: Ward clusters of scenarios, and criteria for how many there are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist

from substock.core import limits
from substock.core.arrays import Array, ratio
from substock.core.errors import InputError, listed

COLUMNS = [
    "recovery_years",
    "non_recovery",
    "occupancy_10",
    "occupancy_25",
    "production_10",
    "production_25",
    "final_abundance",
]
DESCRIBED = ["recovery_rate", "non_recovery", "occupancy_25", "production_25", "final_abundance"]
# Wilson et al. (2022), Table S2. A cluster is named after the regime nearest to its means.
KNOWN_REGIMES = {
    "Resilient": (0.81, 0.03, 0.98, 0.97, 0.99),
    "Slow recovery": (0.71, 0.03, 0.76, 0.87, 0.99),
    "Hidden collapses": (0.48, 0.12, 0.40, 0.70, 0.98),
    "Lost capacity": (0.16, 0.78, 0.58, 0.78, 0.65),
    "Critical risk": (0.00, 1.00, 0.10, 0.54, 0.08),
}
MOST_CLUSTERS = 8


@dataclass(frozen=True)
class RecoveryRegimes:
    scenarios: pd.DataFrame
    """The rows that were clustered, with `regime` and the principal components `pc1` and `pc2`."""
    means: pd.DataFrame
    criteria: pd.DataFrame
    """By number of clusters: dunn, dunn2, silhouette, sum_of_squares, widest_gap and separation."""
    explained: tuple[float, float]
    """The share of variance in each component."""


def recovery_regimes(summary: pd.DataFrame, clusters: int = 5) -> RecoveryRegimes:
    """Cluster the rows of a summary by their standardised recovery metrics, with Ward's criterion.

    Args:
        summary: That of a study with a disturbance and at least 26 years after it.
        clusters: How many regimes to make.

    Returns:
        A record with the `scenarios` and their regimes, each regime's `means`, `criteria` for the number of clusters,
        and the variance `explained` by the first two principal components.
    """
    if missing := [
        name for name in dict.fromkeys(COLUMNS + DESCRIBED) if name not in summary or summary[name].isna().any()
    ]:
        raise InputError(f"regimes need {listed(missing)}: a study with a disturbance and at least 26 years after it.")
    if len(summary) > limits.CLUSTERED_SCENARIOS:
        raise InputError(f"clustering takes {limits.CLUSTERED_SCENARIOS:,} rows, not {len(summary):,}. Pass a sample.")
    values = summary[COLUMNS].to_numpy(dtype=float)
    distinct = len(np.unique(values, axis=0))
    if not 2 <= clusters < distinct:
        raise InputError(
            f"{clusters} clusters cannot be made of {distinct} different rows. Ask for 2 or more, and fewer than that."
        )
    points = ratio(values - values.mean(axis=0), values.std(axis=0, ddof=1))
    tree = linkage(points, "ward")
    cuts = {k: fcluster(tree, k, "maxclust") - 1 for k in range(2, min(max(MOST_CLUSTERS, clusters), distinct - 1) + 1)}
    means = summary[DESCRIBED].groupby(cuts[clusters]).mean()
    names = _names(means.to_numpy())
    means.insert(0, "scenarios", np.bincount(cuts[clusters]))
    means.insert(0, "regime", names)
    left, singular, _ = np.linalg.svd(points, full_matrices=False)
    variance = singular**2 / (singular**2).sum()
    scenarios = summary.assign(
        regime=np.array(names)[cuts[clusters]], pc1=left[:, 0] * singular[0], pc2=left[:, 1] * singular[1]
    )
    means = means.sort_values("recovery_rate", ascending=False, ignore_index=True)
    return RecoveryRegimes(scenarios, means, _criteria(points, cuts), (variance[0], variance[1]))


def _names(means: Array) -> list[str]:
    distance = cdist(means, list(KNOWN_REGIMES.values()))
    names: dict[int, str] = {}
    for cluster in distance.min(axis=1).argsort():
        name = list(KNOWN_REGIMES)[distance[cluster].argmin()]
        earlier = sum(other.startswith(name) for other in names.values())
        names[cluster] = f"{name} {earlier + 1}" if earlier else name
    return [names[cluster] for cluster in range(len(means))]


def _criteria(points: Array, cuts: dict[int, Array]) -> pd.DataFrame:
    """Hennig's (2014) criteria. Cuts of one tree are nested, so distances to the finest clusters serve all."""
    finest = cuts[max(cuts)]
    total, nearest, farthest = np.zeros((3, len(points), finest.max() + 1))
    for cluster in range(finest.max() + 1):
        for start in range(0, len(points), 1000):
            rows = slice(start, start + 1000)
            distance = cdist(points[rows], points[finest == cluster])
            total[rows, cluster] = distance.sum(1)
            nearest[rows, cluster], farthest[rows, cluster] = distance.min(1), distance.max(1)
    gaps: dict[bytes, float] = {}
    table = []
    for count, labels in cuts.items():
        member = labels[:, None] == np.arange(labels.max() + 1)
        parent = member[np.unique(finest, return_index=True)[1]]
        same_cluster, sizes, summed = member @ parent.T, member.sum(axis=0), total @ parent
        inside = ratio(summed[member], sizes[labels] - 1)
        outside = np.where(member, np.inf, summed / sizes).min(axis=1)
        to_others = np.sort(np.where(same_cluster, np.inf, nearest).min(axis=1))
        average = ratio(member.T @ summed, np.outer(sizes, sizes) - np.diag(sizes))
        for mask in member.T:
            if mask.tobytes() not in gaps:
                gaps[mask.tobytes()] = linkage(points[mask], "single")[-1, 2] if mask.sum() > 1 else 0.0
        table.append(
            {
                "clusters": count,
                "dunn": to_others[0] / farthest[same_cluster].max(),
                "dunn2": average[~np.eye(len(sizes), dtype=bool)].min() / np.diag(average).max(),
                "silhouette": (ratio(outside - inside, np.maximum(inside, outside)) * (sizes[labels] > 1)).mean(),
                "sum_of_squares": sum(((points[mask] - points[mask].mean(axis=0)) ** 2).sum() for mask in member.T),
                "widest_gap": max(gaps[mask.tobytes()] for mask in member.T),
                "separation": to_others[: max(len(points) // 10, 1)].mean(),
            }
        )
    return pd.DataFrame(table)
