"""Print docs/study-keys.md from the study schema, so that the two cannot drift apart."""

import itertools
import json
from typing import Any, get_args

from substock.core.spec import any_kind_in
from substock.simulation.management import rules
from substock.simulation.management.control_rule import AnyRule
from substock.simulation.operating import hypotheses
from substock.simulation.operating.hypotheses import AnyHypothesis
from substock.simulation.processes import recruitment
from substock.simulation.study.model import Study


def names_in(package):
    return [component.__name__ for component in get_args(any_kind_in(vars(package)))]


SECTIONS = {
    "Top level": ["Study"],
    "`[landscape]`": ["Separate", "Network", "Edges", "Coordinates", "Matrix"],
    "`[population]`": ["Biomass", "AgeStructured", "Brood", "Fitted", "OperatingModel"],
    "Parts of an operating model": ["ReferencePoints", "ObservationError", "StockHistory"],
    "`recruitment`": names_in(recruitment),
    "`movement` and `recruit_movement`": [
        "NoMovement",
        "Gaussian",
        "Exponential",
        "Diffusion",
        "GivenMovement",
        "Entrainment",
        "DensityDependent",
    ],
    "`noise`": ["Noise"],
    "`regimes`": ["Regimes", "Rates", "Switch"],
    "Patterns of site values": [
        "Groups",
        "Spaced",
        "Shares",
        "LogUniform",
        "TruncatedNormal",
        "RandomSplit",
        "Draws",
        "Series",
    ],
    "`[[reference_set]]`": ["AnyHypothesis", *names_in(hypotheses)],
    "`[productivity]`": ["ProductivityChange"],
    "`[benchmarks]`": ["SiteBenchmarks"],
    "`[survey]`": ["Survey", "Filter", "CustomEstimator"],
    "`[fishery]`": ["Fishery"],
    "`[scoring]`": ["Scoring"],
    "`[output]`": ["Output"],
    "`[outlook]`": ["Outlook", "RunForecast"],
    "`[[policies]]`": ["Policy", "Rotation", "AreaSettings", "Stage"],
    "`rule`": ["AnyRule", *names_in(rules)],
    "`rows`": ["RuleRow"],
    "`allocation`": ["Proportional", "IdealFree", "Opportunistic", "AsRecorded", "CustomAllocation"],
    "`[[events]]`": ["Disturbance"],
    "`[[groups]]`": ["Group"],
    "`[[objectives]]`": ["Objective"],
    "`[[tune]]`": ["Tuning"],
    "`[sweep]`": ["Sweep"],
}
SIGNS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def values(key: dict[str, Any]) -> list[str]:
    options = key.get("anyOf", [key])
    if any(option.get("required") == ["file", "column"] for option in options):
        return [*values(options[0]), "by site"]
    first = options[0]
    if "enum" in first:
        return [", ".join(f"`{choice}`" for choice in first["enum"])]
    ends = {bound: f"{first[bound]:,.10g}" for bound in SIGNS if abs(first.get(bound, 1e18)) < 1e18}
    if ends.keys() == {"minimum", "maximum"}:
        return [" to ".join(ends.values())]
    return [", ".join(f"{SIGNS[bound]}{end}" for bound, end in ends.items())] if ends else []


def part(definition: dict[str, Any], heading: bool) -> list[str]:
    keys = dict(definition["properties"])
    kind = keys.pop("kind")["const"] if "const" in keys.get("kind", {}) else None
    lines = [f'### `kind = "{kind}"`' if kind else f"### {definition['title']}", ""] if heading else []
    lines += [" ".join(definition["description"].split()), ""]
    for name, key in keys.items():
        facts = ["required"] if name in definition.get("required", []) else []
        facts += [] if key.get("default") is None else [f"default `{json.dumps(key['default'])}`"]
        about = f" ({'; '.join(facts)})" if (facts := facts + values(key)) else ""
        meaning = " ".join(key.get("description", "").split())
        lines.append(f"- `{name}`{about}{meaning and ': '}{meaning}")
    return [*lines, ""] if keys else lines


def reference() -> str:
    schema = Study.model_json_schema()
    definitions = {"Study": schema, **schema["$defs"]}
    for base, title, section in ((AnyRule, "rule", "`rule`"), (AnyHypothesis, "hypothesis", "`[[reference_set]]`")):
        definitions[base.__name__] = {**base.model_json_schema(), "title": f"Any {title}"}
        for name, key in itertools.product(SECTIONS[section][1:], base.model_fields):
            del definitions[name]["properties"][key]
    if missing := definitions.keys() - {name for names in SECTIONS.values() for name in names}:
        raise SystemExit(f"Add these to SECTIONS: {sorted(missing)}")
    lines = [
        "# Study keys",
        "",
        "Every key of a [study file](study-files.md). `make reference` writes this page from the schema.",
        "",
    ]
    for title, names in SECTIONS.items():
        lines += [f"## {title}", ""]
        for name in names:
            lines += part(definitions[name], len(names) > 1)
    return "\n".join(lines)


if __name__ == "__main__":
    print(reference(), end="")
