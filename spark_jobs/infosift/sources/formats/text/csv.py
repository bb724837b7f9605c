"""CSV and TSV. Loose records are tidied first; Arrow parses all but plain numbers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.csv

from infosift.sources.arrow import to_numpy, whole
from infosift.sources.formats.base import Piece, Reader, Split
from infosift.sources.formats.text import streams
from infosift.sources.formats.text.csv_dialect import Dialect, sniff
from infosift.sources.formats.text.csv_numbers import parse_numbers
from infosift.sources.formats.text.csv_records import tidy
from infosift.sources.locate import InputFile
from infosift.sources.number_block import NumberBlock
from infosift.sources.values import MISSING_WORDS

_PLAIN_TYPES = (pa.int64(), pa.float64(), pa.string(), pa.null())
_BAD_LINES_PER_PIECE = 100_000


@dataclass(frozen=True)
class _Detail:
    form: streams.TextForm
    dialect: Dialect


class CsvReader(Reader):
    def split(self, file: InputFile, split_bytes: int) -> list[Split]:
        head = streams.read_head(file.uri, self.options.encoding, self.options.skip_rows or 0)
        dialect = sniff([streams.decode(line) for line in head.lines], file.uri, self.options)
        header = b"".join(head.lines[: dialect.lines_before])
        streams.as_utf8(header, file.uri, self.notes)
        self.notes += dialect.notes
        first = Split(
            file,
            start=head.start + len(header),
            lines_before=dialect.lines_before,
            # In a comma-separated file, a quoted 1,234 is a thousand.
            decimal=dialect.decimal or ("." if dialect.delimiter == "," else None),
            detail=_Detail(head.form, dialect),
        )
        # Each part has a fixed cost per column, so wide files get longer splits.
        return streams.byte_splits(
            file, head.form, first, split_bytes * (1 + len(dialect.names) // 20_000)
        )

    def read(self, split: Split, as_text: frozenset[str]) -> Iterator[Piece]:
        parse = partial(self.parse, split, split.detail.dialect, as_text)
        return streams.pieces(split, split.detail.form, parse)

    def parse(
        self, split: Split, dialect: Dialect, as_text: frozenset[str], raw: bytes, is_last: bool
    ) -> tuple[Piece, int]:
        notes: list[str] = []

        def to_piece(content: bytes, is_tidy: bool) -> Piece | None:
            content = streams.as_utf8(content, split.file.uri, notes)
            return _read_piece(content, dialect, split.decimal or ".", as_text, is_tidy)

        is_plain = b'"' not in raw and b"\x1a" not in raw and dialect.delimiter != " "
        if is_plain and (piece := to_piece(raw, False)):
            return replace(piece, lines=piece.rows - (not raw.endswith(b"\n")), notes=notes), len(
                raw
            )
        most_bad = _BAD_LINES_PER_PIECE if self.options.max_bad_share else 1
        tidied = tidy(raw, dialect, is_last, most_bad)
        piece = to_piece(tidied.content, True)
        assert piece is not None
        lines = raw.count(b"\n", 0, tidied.used)
        return replace(piece, bad=tidied.bad, lines=lines, notes=notes), tidied.used


def _read_piece(
    content: bytes, dialect: Dialect, decimal: str, as_text: frozenset[str], is_tidy: bool
) -> Piece | None:
    """None if the records need tidying first."""
    names = dialect.names
    if not content.strip():
        return Piece(pa.table([pa.nulls(0)] * len(names), names)) if is_tidy else None
    # A separator that can be part of a number leaves every column to Arrow.
    is_confusable = dialect.delimiter.isalnum() or dialect.delimiter in f"{decimal}+-?/"
    is_text = np.array(
        [True] * dialect.has_index + [is_confusable or name in as_text for name in names]
    )
    parsed = parse_numbers(content, dialect.delimiter, decimal, is_text, is_tidy)
    if parsed is None:
        return None
    is_number = parsed.is_number[dialect.has_index :]
    others = list(compress(names, ~is_number))
    table = _read_table(parsed.rest, dialect, others, decimal, as_text) if others else pa.table({})
    if not is_number.any():
        return Piece(table)
    return Piece(
        table,
        numbers=NumberBlock(list(compress(names, is_number)), parsed.values, parsed.is_whole),
        order=names,
    )


def _read_table(
    content: bytes, dialect: Dialect, names: list[str], decimal: str, as_text: frozenset[str]
) -> pa.Table:
    """`content` has an empty field before any index and the columns `names`."""
    keys = [str(at) for at in range(len(names))]

    def read(wanted: list[str], strings: list[str]) -> pa.Table:
        return pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(
                column_names=["empty"] + ["index"] * dialect.has_index + keys,
                use_threads=False,
                block_size=len(content) + 2,
            ),
            pyarrow.csv.ParseOptions(delimiter=dialect.delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                include_columns=wanted,
                column_types=dict.fromkeys(strings, pa.string()),
                null_values=list(MISSING_WORDS),
                true_values=[],
                false_values=[],
                decimal_point=decimal,
                check_utf8=False,
            ),
        )

    table = read(keys, [key for key, name in zip(keys, names, strict=True) if name in as_text])
    has_hex = (b"x" in content and b"0x" in content) or (b"X" in content and b"0X" in content)
    columns = dict(zip(keys, table.columns, strict=True))
    if doubtful := [key for key, column in columns.items() if _is_doubtful(column, has_hex)]:
        columns |= zip(doubtful, read(doubtful, doubtful).columns, strict=True)
    return pa.table(list(columns.values()), names)


def _is_doubtful(column: pa.ChunkedArray, has_hex: bool) -> bool:
    """Whether Arrow's guess could differ from what `values.py` makes of the same text."""
    if column.type == pa.float64():  # integers past int64, which floats would merge
        sizes = np.abs(to_numpy(whole(column))[0])
        return bool(2**63 <= sizes.max(initial=0) <= 2**64)
    return column.type not in _PLAIN_TYPES or (has_hex and column.type == pa.int64())
