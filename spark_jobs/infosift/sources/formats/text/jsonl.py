"""JSON Lines: one object a row. Nested values become columns such as `user.age` and `tags[0]`."""

import json
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from infosift.sources.formats.base import Piece, Reader, Split, check_width
from infosift.sources.formats.text import streams
from infosift.sources.formats.text.line_by_line import read_lines
from infosift.sources.locate import InputFile

# Numbers keep their spelling, and are then typed by the same rules as CSV cells.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)


def _flatten(name: str, value: Any, row: dict[str, str | None]) -> None:
    if isinstance(value, dict):
        for key, inner in value.items():
            _flatten(f"{name}.{key}" if name else key, inner, row)
    elif isinstance(value, list):
        for at, inner in enumerate(value):
            _flatten(f"{name}[{at}]", inner, row)
    elif name in row:
        raise ValueError(f"two values are both called {name!r}")
    else:
        row[name] = str(value).lower() if isinstance(value, bool) else value


def _row(line: str) -> dict[str, str | None]:
    try:
        record = _DECODER.decode(line)
    except json.JSONDecodeError as error:
        raise ValueError(f"not one JSON object ({error.msg} at column {error.colno})") from None
    if not isinstance(record, dict):
        raise ValueError("expected one JSON object on each line")
    row: dict[str, str | None] = {}
    _flatten("", record, row)
    if "\\u" in line:
        json.dumps(row, ensure_ascii=False).encode()  # refuses half a surrogate pair
    return row


class JsonLinesReader(Reader):
    fixed_columns = False

    def split(self, file: InputFile, split_bytes: int) -> list[Split]:
        head = streams.read_head(file.uri, self.options.encoding)
        first = Split(file, head.start, detail=head.form)
        return streams.byte_splits(file, head.form, first, split_bytes)

    def read(self, split: Split, as_text: frozenset[str]) -> Iterator[Piece]:
        def to_table(rows: list[dict[str, str | None]]) -> pa.Table:
            names = list(dict.fromkeys(name for row in rows for name in row))
            check_width(len(names), split.file.uri)
            columns = [pa.array([row.get(name) for row in rows], pa.string()) for name in names]
            return pa.table(columns, names)

        return read_lines(split, split.detail, _row, to_table)
