"""Staton et al. (2020): reference points of the Kuskokwim's mixed-stock Chinook fishery."""

from substock.estimation.analyses.benchmarks import stock_reference_points
from substock.published.catalogue import KUSKOKWIM
from substock.published.workbench import Obtained, Workbench
from substock.reading.reader import read_table


def reproduce(bench: Workbench) -> Obtained:
    assert bench.data is not None
    counts, catch, ages = (bench.data / name for name in KUSKOKWIM)
    table = read_table(
        counts, spawners="mean", where=["obs=1"], catch_file=catch, catch="mean", age_file=ages, unit="fish"
    )
    fitted = bench.reconstruct(table, "ADF&G and its partners, compiled by Staton et al. (2020)")
    whole = stock_reference_points(fitted).iloc[0]
    return {f"kuskokwim_{name}": whole[name] for name in ("smsy", "umsy", "msy", "overfished_at_msy")}
