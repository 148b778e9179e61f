"""Which model a table gets, and with what settings."""

from typing import Any

from pydantic import ValidationError

from substock.core.errors import InputError
from substock.core.messages import cause_of
from substock.core.notes import Note, refusal
from substock.estimation.interface.model import MODELS, FittedModel, register_model
from substock.estimation.interface.registry import BUILT_IN
from substock.reading.doubt import Doubt, Question, stops_of
from substock.reading.side_amounts import SideReading
from substock.reading.table import Table


def stated_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings without those that only stand for "not given"."""
    return {key: value for key, value in settings.items() if value is not None}


def default_model(table: Table, settings: dict[str, Any]) -> tuple[type[FittedModel], str]:
    """The first built-in model that claims the table, and why."""
    return next((model, why) for model in map(MODELS.named, BUILT_IN) if (why := model.default_for(table, settings)))


def choose_model(table: Table, model: str | FittedModel | None, settings: dict[str, Any]) -> FittedModel:
    """A model with valid settings, which can be fitted to the table."""
    chosen = configured_model(table, model, settings)
    if stops := [doubt for doubt in open_doubts(table, chosen, model is not None) if doubt.level == "stop"]:
        raise Question(stops_of(table.source, stops), **stops[0].guess)
    chosen.check(table)
    return chosen


def open_doubts(table: Table, model: FittedModel, asked_for: bool) -> list[Doubt]:
    """Those of a table's doubts that bear on the model, and that the user's choices have not settled."""
    settled = set(stated_settings({key: getattr(model, key) for key in model.model_fields_set}))
    if asked_for:
        settled.add("model")
    return [
        doubt
        for doubt in table.doubts
        if doubt.life_cycle in (None, model.life_cycle) and settled.isdisjoint(doubt.settled_by)
    ]


def configured_model(table: Table, model: str | FittedModel | None, settings: dict[str, Any]) -> FittedModel:
    settings, why = stated_settings(settings), ""
    if isinstance(model, FittedModel):
        chosen = register_model(type(model))
        settings = {**{key: getattr(model, key) for key in model.model_fields_set}, **settings}
    elif model is None:
        chosen, reason = default_model(table, settings)
        why = Note("fits.gets_because", source=table.source, reason=reason)
    elif isinstance(model, str):
        chosen = MODELS.named(model)
    else:
        raise InputError(f"model must be a model's name, or an instance of a FittedModel, and not {model!r}.")
    for key in settings:
        if key not in chosen.model_fields:
            takes = list(chosen.model_fields)
            raise refusal("reading.not_a_setting", name=key, model=chosen.name, why=why, takes=takes)
        if key in chosen.compared and isinstance(settings[key], list):
            raise refusal("reading.one_value", name=key)
    try:
        return chosen.model_validate(settings, context=SideReading(table.unit, table.data))
    except ValidationError as error:
        place, cause = (finding := error.errors()[0])["loc"], cause_of(finding)
        raise InputError(Note("general.about", "stop", name=place[0], cause=cause) if place else cause) from None
