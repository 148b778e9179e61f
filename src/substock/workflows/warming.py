"""Getting the engine's kernels compiled on a core that would be idle while the sampler's is."""

from substock.core.spec import Tables
from substock.simulation.engine.simulate import simulate
from substock.simulation.study.changes import make_study

NOISE = {"sd": 0.5, "autocorrelation": 0.5, "synchrony": 0.5}
THRESHOLD = {"kind": "threshold", "rate": 0.2, "cutoff": 0.2}
SMALL_STUDIES: dict[str, Tables] = {
    "brood": {
        "population": {
            "kind": "brood",
            "ages": {4: 0.5, 5: 0.5},
            "recruitment": {"kind": "ricker", "productivity": 4, "equilibrium": 100},
            "noise": NOISE,
        },
        "scoring": {"average": "generation"},
        "policies": [{"name": "goal", "rule": {"kind": "escapement", "control": 0.5, "max_rate": 0.5}}],
    },
    "biomass": {
        "population": {
            "kind": "biomass",
            "survival": 0.5,
            "recruitment": {"kind": "beverton_holt", "productivity": 2, "maximum": 100},
            "noise": NOISE,
            "movement": {"kind": "gaussian", "migration": 0.1},
        },
        "policies": [
            {"name": name, "rule": THRESHOLD, "allocation": name, "local_floor": 0.1}
            for name in ("proportional", "ideal_free")
        ],
    },
}


def warm_the_engine(life_cycle: str) -> None:
    """A task for a worker. It leaves the kernels in the cache, where the main process will find them."""
    small = {"replicates": 4, "years": 6, "landscape": {"kind": "line", "sites": 2}, **SMALL_STUDIES[life_cycle]}
    simulate(
        make_study(
            {**small, "reference_set": ["separate", "straying"], "survey": {"error": 0.1, "estimator": "filter"}}
        ),
        workers=1,
    )
