"""Tables whose features are rows and whose samples are columns."""

import csv
import io
import re
from collections.abc import Iterable

from infosift.errors import InputError
from infosift.settings.models import Input
from infosift.sources.formats.base import check_width
from infosift.sources.formats.text.csv_dialect import (
    ROW_NAMES,
    choose_delimiter,
    records,
    sideways_error,
)
from infosift.sources.names import NUMBER_LIKE, folded


def refuse_if_a_row_is_called(label: str, lines: Iterable[str], delimiter: str, uri: str) -> None:
    wanted, ending = folded(label), "[ \t]" if delimiter == " " else re.escape(delimiter)
    if any(
        folded(re.split(ending, line.lstrip(), maxsplit=1)[0].strip('"')) == wanted
        for line in lines
    ):
        raise sideways_error(uri, label)


def transposed(lines: list[str], uri: str, options: Input) -> tuple[list[str], Input]:
    """The usual way round, and the options to read that with."""
    first = options.skip_rows or 0
    delimiter, _ = choose_delimiter(lines[: first + 50], first, options)
    reader, rows = records(lines[first:], delimiter), list[list[str]]()
    try:
        for row in filter(any, reader):
            if len(rows) == 1 and len(row) == len(rows[0]) + 1:  # R leaves out the corner
                rows[0].insert(0, "")
            if rows and len(row) != len(rows[0]):
                raise csv.Error(f"expected {len(rows[0])} fields but found {len(row)}")
            rows.append(row)
            check_width(len(rows), f"Transposed, {uri}")
    except csv.Error as error:
        raise InputError(f"{uri}, line {first + reader.line_num}: {error}.") from None
    if not rows:
        raise InputError(f"{uri} has no rows that can be read as CSV.")
    corner, *samples = rows[0]
    are_names = len(set(samples)) == len(samples) and not any(
        "." in s and NUMBER_LIKE.fullmatch(s) for s in samples
    )
    if options.header and are_names and folded(corner) != folded(options.label or "\0"):
        rows[0][0] = ROW_NAMES
    out, delimiter = io.StringIO(), "\t" if delimiter == " " else delimiter
    csv.writer(out, delimiter=delimiter).writerows(zip(*rows, strict=True))
    changes = {"delimiter": delimiter, "header": True, "skip_rows": 0, "backslash_escapes": False}
    return [line + "\n" for line in out.getvalue().split("\n")], options.model_copy(update=changes)
