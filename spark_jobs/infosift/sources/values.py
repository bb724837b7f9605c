"""Which text is a number, which is a missing value, and which number it is."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from infosift.core.arrays import Array
from infosift.sources.arrow import as_number, to_numpy

MISSING_WORDS = (
    *("", "NA", "N/A", "n/a", "na", "null", "NULL", "Null", "None", "none", "NaN", "nan", "NAN"),
    *("?", "#N/A", "#NA", "<NA>", "\\N", "-", ".", "#DIV/0!", "#VALUE!", "#NUM!"),
)
_MISSING = "(?i)^(" + "|".join(map(re.escape, MISSING_WORDS)) + ")$"
_PADDING = "\0 \t\r\n\u00a0\u202f\u200b\ufeff"
_SIGN_AND_UNIT = "^([-+]?)[$€£¥]?[ \u00a0]?(.*?)[ \u00a0\u202f]?[%$€£¥]?$"
_ISO_TIME = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:?\d\d)?)?$"
_GAPS = "'’ \u00a0\u202f"
_OTHER_MARK = {".": ",", ",": "."}


def _number_pattern(decimal: str) -> str:
    mark, group = re.escape(decimal), f"[{_OTHER_MARK[decimal]}{_GAPS}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})"
    return rf"^[-+]?(({whole}({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?|(?i:inf|infinity))$"


_PATTERNS = {decimal: _number_pattern(decimal) for decimal in ".,"}


def decimal_mark_of(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that more cells need in order to be numbers; None if no cell tells."""
    point, comma = re.compile(_PATTERNS["."]), re.compile(_PATTERNS[","])
    marked = [cell.strip(" %$€£¥\u00a0") for cell in cells if "." in cell or "," in cell][:20_000]
    votes = Counter(bool(point.match(cell)) - bool(comma.match(cell)) for cell in marked)
    # In a comma-separated file that has decimal points, a quoted 1,4 is a list.
    if votes[1] > votes[-1] or (votes[1] and delimiter == ","):
        return "."
    return "," if votes[-1] > votes[1] else None


def is_numeric(numbers: Array, strays: Array) -> Array:
    """Up to 5% of stray words, or two in a short column, leave a column numeric."""
    filled = numbers + strays
    return np.less_equal(strays, np.maximum(0.05 * filled, np.minimum(2, 0.25 * filled)))


def trimmed(words: pa.Array) -> pa.Array:
    return pc.utf8_trim(words, _PADDING)


def _bare(words: pa.Array) -> pa.Array:
    """Without currency or percent signs, and with a plain minus in front."""
    words = pc.replace_substring(words, "\u2212", "-")
    words = pc.replace_substring_regex(words, r"^\((.*)\)$|^(.+)-$", r"-\1\2")
    return pc.replace_substring_regex(words, _SIGN_AND_UNIT, r"\1\2")


def _as_iso(words: pa.Array) -> pa.Array:
    """2026/01/31 and 31.01.2026 as 2026-01-31. Forms such as 01/02/2026 are ambiguous and stay."""
    words = pc.replace_substring_regex(words, r"^(\d{4})/(\d\d)/(\d\d)\b", r"\1-\2-\3")
    return pc.replace_substring_regex(words, r"^(\d\d)\.(\d\d)\.(\d{4})\b", r"\3-\2-\1")


def _matches(words: pa.Array, pattern: str) -> Array:
    return to_numpy(pc.match_substring_regex(words, pattern))[0]


@dataclass(frozen=True)
class WordKinds:
    """One flag per word."""

    missing: Array
    number: Array  # dates and times in ISO form included
    other_mark: Array  # a number only under the other decimal mark
    comma_either_way: Array  # like 1,234


def classify(words: pa.Array, decimal: str) -> WordKinds:
    words = trimmed(words)
    missing = _matches(words, _MISSING)
    if not _matches(words, r"(?i)\d|inf").any():
        nothing = np.zeros(len(words), np.bool_)
        return WordKinds(missing, nothing, nothing, nothing)
    bare = _bare(words)
    own, other = _matches(bare, _PATTERNS[decimal]), _matches(bare, _PATTERNS[_OTHER_MARK[decimal]])
    number = own | _matches(_as_iso(words), _ISO_TIME)
    return WordKinds(missing, number, other & ~own, own & other & _matches(bare, ","))


def to_numbers(column: pa.Array, decimal: str) -> pa.Array:
    """int64, uint64, float64 or timestamps, with null for whatever is not a number."""
    encoded = column if pa.types.is_dictionary(column.type) else pc.dictionary_encode(column)
    words = trimmed(encoded.dictionary)
    bare = _bare(words)
    digits = pc.if_else(
        pc.match_substring_regex(bare, _PATTERNS[decimal]), bare, pa.nulls(len(bare), bare.type)
    )
    digits = pc.replace_substring_regex(digits, rf"^\+|[{_OTHER_MARK[decimal]}{_GAPS}]", "")
    digits = pc.replace_substring(digits, decimal, ".")
    words = _as_iso(words)
    is_time = pc.match_substring_regex(words, _ISO_TIME)
    if pc.any(is_time).as_py():
        moments = _moments(words, is_time)
        if digits.null_count < len(digits):
            moments = pc.coalesce(digits.cast(pa.float64()), as_number(moments))
        return moments.take(encoded.indices)
    for kind in (pa.int64(), pa.uint64()):
        try:
            return digits.cast(kind).take(encoded.indices)
        except pa.ArrowInvalid:
            continue
    return digits.cast(pa.float64()).take(encoded.indices)


def _moments(words: pa.Array, is_time: pa.Array) -> pa.Array:
    """In UTC; a time without a zone counts as UTC, and an impossible one as null."""
    import pandas as pd

    times = pc.if_else(is_time, words, None).to_pandas()
    moments = pd.to_datetime(times, format="ISO8601", utc=True, errors="coerce")
    return pa.array(moments.dt.tz_localize(None)).cast(pa.timestamp("us"), safe=False)
