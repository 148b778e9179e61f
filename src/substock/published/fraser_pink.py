"""DFO's benchmarks for Fraser pink salmon."""

from substock.estimation.analyses.benchmarks import reference_points
from substock.published.catalogue import FRASER_PINK
from substock.published.workbench import Obtained, Workbench
from substock.reading.reader import read_table


def reproduce(bench: Workbench) -> Obtained:
    assert bench.data is not None
    table = read_table(bench.data / FRASER_PINK, unit="fish")
    points = reference_points(bench.reconstruct(table, "DFO and the Pacific Salmon Commission", ages={2: 1})).iloc[0]
    return {f"pink_{name}": points[name] for name in ("smsy", "sgen", "umsy")}
