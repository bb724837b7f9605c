"""From raw values to settings, or to one error that names every mistake."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from infosift.errors import InputError, nearest_hint, redact
from infosift.settings.declaring import Group


def with_changes(raw: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    for key, value in changes.items():
        group, _, name = key.rpartition(".")
        (raw.setdefault(group, {}) if group else raw)[name] = value
    return raw


Checked = TypeVar("Checked", bound=Group)


def checked(model: type[Checked], raw: Any, source: str = "") -> Checked:
    """Build settings, or raise one InputError that names every wrong field."""
    try:
        return model.model_validate(raw)
    except ValidationError as error:
        problems = [_describe(model, dict(problem)) for problem in error.errors()]
        raise InputError(source + " ".join(problems[:10])) from None


def _describe(model: type[BaseModel], problem: dict[str, Any]) -> str:
    where = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        *parents, key = map(str, problem["loc"])
        siblings = _keys(model, depth=len(parents), under=parents)
        moved = [dotted for dotted in _keys(model, depth=1) if dotted.endswith(f".{key}")]
        hint = nearest_hint(key, [dotted.rpartition(".")[2] for dotted in siblings])
        return f"Unknown setting {where!r}." + (f" Did you mean {moved[0]!r}?" if moved else hint)
    if problem["type"] == "missing":
        return f"The setting {where!r} is required."
    message = str(problem["msg"]).removeprefix("Value error, ").rstrip(".")
    if problem["type"] != "value_error":
        message = f"{message.replace('Input should', 'it should')}, not {problem['input']!r:.60}"
    return redact(f"{where}: {message}." if where else f"{message}.")


def _keys(model: type[BaseModel], depth: int, under: list[str] | None = None) -> list[str]:
    """Dotted keys `depth` groups down, optionally only under the given groups."""
    if depth == 0:
        return list(model.model_fields)
    return [
        f"{name}.{key}"
        for name, field in model.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)
        if not under or name == under[0]
        for key in _keys(field.annotation, depth - 1)
    ]
