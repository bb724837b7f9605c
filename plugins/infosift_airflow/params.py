"""The trigger form, and the plan that a run's Params and dates make."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

from airflow.sdk import Param

from infosift.core.criteria import NAMES
from infosift.errors import InputError
from infosift.runs.run import Plan
from infosift.settings.models import Settings
from infosift.settings.pipeline_file import with_absolute_paths

_NAMES_LIST = {
    "type": ["array", "null"],
    "items": {"type": "string", "maxLength": 500},
    "maxItems": 1000,
}
_TEXT = {"type": ["string", "null"], "maxLength": 2000}

# Param name: the setting that it changes, its section, its description and its JSON schema.
_FIELDS: dict[str, tuple[str, str | None, str, dict[str, Any]]] = {
    "input": (
        "input.path", None,
        "A file, folder, glob or URI; {date} stands for the run's date.",
        {"type": "string", "minLength": 1, "maxLength": 2000},
    ),
    "label": ("input.label", None, "The column to predict. LibSVM needs none.", _TEXT),
    "k": (
        "selection.k", None,
        "How many features to pick. With auto_k, the most that may be picked.",
        {"type": "integer", "minimum": 1, "maximum": 100_000},
    ),
    "criterion": (
        "selection.criterion", None,
        "mrmr is a safe start; jmi also finds features that only help together.",
        {"type": "string"},
    ),
    "balancing": (
        "balance.method", None,
        "ros oversamples the smaller classes of the training rows.",
        {"type": "string", "enum": ["ros", "none"]},
    ),
    "keep": ("selection.keep", "Columns", "Features that come first; one per line.", _NAMES_LIST),
    "exclude": ("input.exclude", "Columns", "Names or patterns never to pick.", _NAMES_LIST),
    "categorical": ("input.categorical", "Columns", "Names or patterns never to bin.", _NAMES_LIST),
    "weight": ("input.weight", "Columns", "A column of row weights.", _TEXT),
    "target_bins": (
        "input.target_bins", "Columns",
        "Bin a numeric label into this many quantiles; evaluation is then skipped.",
        {"type": ["integer", "null"], "minimum": 2, "maximum": 255},
    ),
    "bins": (
        "selection.bins", "Tuning", "The most bins for a numeric column.",
        {"type": "integer", "minimum": 2, "maximum": 255},
    ),
    "binning": (
        "selection.binning", "Tuning", "Equal counts, equal widths, or cuts guided by the label.",
        {"type": "string", "enum": ["quantile", "width", "mdlp"]},
    ),
    "beta": (
        "selection.beta", "Tuning", "The weight of redundancy in mifs and beta-gamma.",
        {"type": "number", "minimum": 0},
    ),
    "gamma": (
        "selection.gamma", "Tuning", "The weight of conditional redundancy in beta-gamma.",
        {"type": "number", "minimum": 0},
    ),
    "holdout": (
        "balance.holdout", "Tuning", "The share of rows kept for evaluation.",
        {"type": "number", "minimum": 0, "exclusiveMaximum": 1},
    ),
    "stability": (
        "selection.stability", "Tuning", "Half samples to repeat the selection on; 0 for none.",
        {"type": "integer", "minimum": 0, "maximum": 1000},
    ),
    "seed": (
        "balance.seed", "Tuning", "For the hold-out, oversampling and subsamples.",
        {"type": "integer", "minimum": 0},
    ),
}  # fmt: skip


def _defaults(settings: Settings) -> dict[str, Any]:
    dumped = settings.model_dump(mode="json")
    values = {name: reduce(dict.get, key.split("."), dumped) for name, (key, *_) in _FIELDS.items()}  # type: ignore[arg-type]
    return values | {"k": settings.selection.most_picks, "auto_k": settings.selection.k == "auto"}


def _criteria(settings: Settings) -> list[str]:
    """The form can choose the pipeline's own criterion, but never name code to import."""
    return list(dict.fromkeys([*NAMES, settings.selection.criterion]))


def trigger_params(settings: Settings) -> dict[str, Param]:
    defaults, params = _defaults(settings), {}
    for name, (_, section, description, schema) in _FIELDS.items():
        extra: dict[str, Any] = {"enum": _criteria(settings)} if name == "criterion" else {}
        extra |= {"section": section} if section else {}
        params[name] = Param(defaults[name], description, **schema, **extra)
        if name == "k":
            why = "Stop as soon as the next pick adds no more than chance would."
            params["auto_k"] = Param(defaults["auto_k"], why, type="boolean")
        if name == "balancing":
            why = "A run with changed values is an experiment. Let it replace latest.json anyway."
            params["publish_experiment"] = Param(False, why, type="boolean")
    return params


def plan_for(settings: Settings, context: Mapping[str, Any]) -> Plan:
    """Params are read here, as values. They reach no template and no command line."""
    given, defaults = context["params"], _defaults(settings)

    def value_of(name: str) -> Any:
        value = given.get(name, defaults[name])
        if isinstance(defaults[name], list):  # a cleared form field arrives as null or [""]
            return [item for item in value or [] if item]
        return None if value == "" else value

    values = {name: value_of(name) for name in defaults}
    if values["criterion"] not in _criteria(settings):
        raise InputError(f"The criterion must be one of {', '.join(_criteria(settings))}.")
    is_experiment = values != defaults
    if is_experiment:
        changes = {key: values[name] for name, (key, *_) in _FIELDS.items()}
        if values["auto_k"]:
            changes |= {"selection.k": "auto", "selection.max_k": values["k"]}
        settings = with_absolute_paths(settings.changed(changes))
    dag_run = context["dag_run"]
    return Plan(
        settings=settings,
        run_id=dag_run.run_id,
        logical_date=dag_run.logical_date or dag_run.run_after,
        is_experiment=is_experiment,
        may_publish=not is_experiment or given.get("publish_experiment") is True,
    )
