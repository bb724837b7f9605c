"""Matching the names that users type to the names in a table."""

import re
import unicodedata
from collections.abc import Sequence
from fnmatch import translate

from infosift.errors import InputError, list_some, nearest_hint

ROW_NAMES = "row names"  # an unnamed index, where it is kept as a key for --labels
NUMBER_LIKE = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_name(wanted: str, names: Sequence[str], role: str, advice: str = "") -> str:
    """The exact name, or else the only one that differs from it in case or padding alone."""
    if wanted in names:
        return wanted
    target = folded(wanted)
    alike = [name for name in names if folded(name) == target]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise InputError(f"The {role} {wanted!r} could mean {list_some(alike)}. Spell it exactly.")
    raise InputError(
        f"The {role} {wanted!r} is not a column.{nearest_hint(wanted, names[:20_000])} "
        f"The columns are {list_some(names)}.{advice}"
    )


def find_label(wanted: str | None, names: Sequence[str]) -> str:
    """By name; failing that, by position from 0, or from the end if negative."""
    if wanted is None:
        raise InputError(f"Name the label column with --label. The columns are {list_some(names)}.")
    if wanted not in names and re.fullmatch(r"-?[0-9]{1,9}", wanted):  # noqa: SIM102
        if -len(names) <= int(wanted) < len(names):
            return names[int(wanted)]
    numeric = sum(bool(NUMBER_LIKE.fullmatch(name)) for name in names)
    advice = " If the file has no header, add --no-header and give the label's position."
    return find_name(wanted, names, "label", advice if numeric > len(names) / 2 else "")


def matching(pattern: str, names: Sequence[str]) -> list[str]:
    """The column of exactly this name, or else all that the shell-style pattern matches."""
    if pattern in names:
        return [pattern]
    target = folded(pattern)
    # Brackets may be a pattern's own, or those of an unfolded list: tags and tags[*] name tags[0].
    literal = target.replace("[", "[[]")
    matches = re.compile("|".join(map(translate, (target, literal, literal + "[[]*]")))).match
    return [name for name in names if (plain := folded(name)) == target or matches(plain)]
