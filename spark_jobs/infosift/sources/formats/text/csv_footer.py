"""Totals, notes and row counts below a table. A row that was merely cut short is none of them."""

import csv
import re
from dataclasses import dataclass
from itertools import pairwise

from infosift.errors import counted
from infosift.sources.formats.text.csv_dialect import Dialect, records
from infosift.sources.names import NUMBER_LIKE

TAIL_BYTES = 1 << 15
_MOST_LINES = 20
_TOTAL = re.compile(
    r"(?i)((grand |sub-?)?totals?|sum|summe|gesamt\w*|average|mean|median|std(ev)?|count|all$)\b"
)
_NOTE = re.compile(
    r"(?i)[#*©†]|[-=_]{3}|\(?\d[\d,.]* (rows?|records?|lines?|results?)\b|[^\W\d][^:]*: "
    r"|(notes?|sources?|copyright|generated|exported|printed|confidential|end of|page \d)\b"
)


@dataclass(frozen=True)
class Footer:
    lines: int = 0  # with blank ones
    note: str | None = None


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip("\x1a\0 \t") for cell in next(records([line], delimiter), [])]
    except csv.Error:
        return ["?"]


def _is_foreign(cells: list[str], dialect: Dialect, is_set_apart: bool) -> bool:
    """Whether a line is something other than a row of the table, whole or cut short."""
    width = len(dialect.names) + dialect.has_index
    at, first = next((at, cell) for at, cell in enumerate(cells) if cell)
    above = [
        row[at]
        for row in dialect.sample[:-_MOST_LINES] or dialect.sample[:2]
        if at < len(row) and row[at]
    ]
    text, filled = " ".join(filter(None, cells)), sum(map(bool, cells))
    are_numbers = bool(above) and all(NUMBER_LIKE.fullmatch(cell.strip("%$€£ ")) for cell in above)
    if _TOTAL.match(first) and not any(map(_TOTAL.match, above)):
        # A firm called Total has a full row that ends like the others.
        ends_alike = any(row[-1:] == cells[-1:] for row in dialect.sample[:-1])
        return are_numbers or is_set_apart or filled < width or not ends_alike
    if _NOTE.match(text) and not any(map(_NOTE.match, above)):
        return (
            len(cells) != width
            or filled == 1
            or (are_numbers and " " in text and dialect.delimiter == " ")
        )
    is_short = filled == 1 or len(cells) != width
    is_prose = re.match(r"[^\W\d]+\W* [^\W\d]", text) is not None
    return is_short and is_prose and (is_set_apart or are_numbers)


def find_footer(lines: list[str], dialect: Dialect, uri: str) -> Footer:
    """`lines` are the file's last."""
    lines = lines[-3 * _MOST_LINES :]
    parsed = [_cells(line, dialect.delimiter) for line in lines]
    filled = [at for at, cells in enumerate(parsed) if any(cells)][-_MOST_LINES - 1 :]
    # Lines after a gap are set apart, unless the table itself has gaps between its rows.
    gaps = [at for before, at in pairwise(filled) if at > before + 1]
    apart_from = gaps[0] if gaps and (len(gaps) < 3 or gaps[0] > filled[1]) else len(lines)
    footer = []
    for at in reversed(filled):
        if lines[at].count('"') % 2 or not _is_foreign(parsed[at], dialect, at >= apart_from):
            break
        footer.append(at)
    if not footer or len(footer) == len(filled) or lines[footer[-1] - 1].count('"') % 2:
        return Footer()
    note = f"Left out {counted(len(footer), 'line')} below the table in {uri}, starting with "
    return Footer(len(lines) - footer[-1], note + f"{lines[footer[-1]].strip()[:60]!r}.")
