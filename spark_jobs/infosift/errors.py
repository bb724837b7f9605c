"""Errors and notes meant for the user."""

import difflib
import re
from collections.abc import Iterable, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any

_URI_PASSWORD = re.compile(r"(?<=://)([^/@\s:]*):(?!\d+(?:/|\s|$))[^\s]*@")
_URI_SECRET_QUERY = re.compile(
    r"([?&;][\w.-]*(?:password|secret|token|key|sig|signature|credential|delegation)[\w.-]*=)[^&\s]+",
    re.IGNORECASE,
)
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


NO_SPARK = "Install the full infosift, or infosift-core with its extra 'spark'."


class InputError(ValueError):
    """Bad data or settings. The message names the cause and the cure, and a retry cannot help."""


def require(module: str, purpose: str, remedy: str) -> Any:
    """Import an optional library, or say how to get it."""
    if find_spec(module) is None:
        raise InputError(f"{purpose} needs {module}, which is not installed. {remedy}")
    return import_module(module)


def extra(name: str) -> str:
    return f"It comes with infosift's extra '{name}': pip install '.[{name}]' in a checkout."


def redact(text: str) -> str:
    """Hide passwords and tokens in any URIs that the text holds."""
    if "://" not in text:
        return text
    return _URI_SECRET_QUERY.sub(r"\1***", _URI_PASSWORD.sub(r"\1:***@", text))


def printable(text: str) -> str:
    """Spell out control characters, so that data cannot steer a terminal or forge a log line."""
    return _UNPRINTABLE.sub(lambda match: ascii(match.group())[1:-1], text)


def nearest_hint(word: str, choices: Iterable[str]) -> str:
    """' Did you mean ...?', or nothing if no choice is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[close[0]]!r}?" if close else ""


def list_some(names: Sequence[str], total: int | None = None, most: int = 8) -> str:
    """The first few names, quoted, and how many of `total` are left out."""
    shown = [repr(name[:300]) for name in names[:most]]
    left_out = (len(names) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {left_out:,} more" if left_out > 0 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
