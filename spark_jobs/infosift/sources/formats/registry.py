"""Which reader a set of files needs."""

import re
from pkgutil import resolve_name

from infosift.errors import InputError
from infosift.settings.models import Input
from infosift.sources.formats.base import Reader
from infosift.sources.formats.text import streams
from infosift.sources.locate import InputFile
from infosift.store import files

# Imported on demand, so that each format pays only for its own libraries.
_READERS = {
    "csv": "text.csv:CsvReader",
    "parquet": "binary.parquet:ParquetReader",
    "libsvm": "text.libsvm:LibsvmReader",
    "arff": "text.arff:ArffReader",
    "xlsx": "binary.xlsx:XlsxReader",
    "jsonl": "text.jsonl:JsonLinesReader",
}
_BY_SUFFIX = {
    **dict.fromkeys(("csv", "tsv", "tab", "psv"), "csv"),
    **dict.fromkeys(("parquet", "pq"), "parquet"),
    **dict.fromkeys(("libsvm", "svm", "svmlight"), "libsvm"),
    **dict.fromkeys(("jsonl", "ndjson"), "jsonl"),
    **dict.fromkeys(("xlsx", "xlsm"), "xlsx"),
    **{name: name for name in ("arff", "orc", "avro")},
}
_BY_MAGIC = {b"PAR1": "parquet", b"Obj\x01": "avro"}
_LIBSVM_LINE = re.compile(rb"\s*[-+\d.eE]*\s+(qid:\w+\s+)?\d+:[^\s:,;|]+(\s+\d+:|\s*#|\s*$)")


def detect(file: InputFile, encoding: str | None) -> str:
    name = re.sub(r"\.(gz|bz2|xz|zst|zstd)$", "", files.base_name(file.uri).lower())
    suffix = name.rpartition(".")[2]
    magic = files.read_bytes(file.uri, 0, 4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{file.uri} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if magic == b"PK\x03\x04" and _BY_SUFFIX.get(suffix) != "xlsx":
        raise InputError(f"{file.uri} is a zip archive. Unpack it, or set --format xlsx.")
    if known := _BY_MAGIC.get(magic) or _BY_SUFFIX.get(suffix):
        return known
    if magic.startswith(b"ORC") and b"ORC" in files.read_bytes(file.uri, max(file.size - 8, 4)):
        return "orc"
    stripped = (line.strip() for line in streams.read_head(file.uri, encoding).lines)
    lines = [line for line in stripped if line and line[:1] not in b"#%"][:50]
    if lines and lines[0].lower().startswith((b"@relation", b"@attribute")):
        return "arff"
    if lines and lines[0].startswith((b"{", b"[{")):
        return "jsonl"
    return "libsvm" if any(_LIBSVM_LINE.match(line) for line in lines) else "csv"


def format_of(found: list[InputFile], options: Input) -> str:
    if options.format in ("delta", "iceberg"):
        if not all(
            file.snapshot.lower().startswith(options.format) for file in found if not file.is_test
        ):
            raise InputError(f"{options.path} is not a table of the format {options.format}.")
        return "parquet"
    if options.format:
        return options.format
    # One file of each suffix is enough to look at.
    samples = {files.base_name(file.uri).partition(".")[2][-8:]: file for file in reversed(found)}
    formats = {detect(file, options.encoding): file.uri for file in samples.values()}
    if len(formats) > 1:
        (one, first), (other, second) = list(formats.items())[:2]
        raise InputError(
            f"The input mixes formats: {first} is {one} and {second} is {other}. "
            "Narrow it with a glob such as '*.csv', or set --format."
        )
    return next(iter(formats))


def reader_for(name: str, options: Input) -> Reader:
    reader: Reader = resolve_name(f"infosift.sources.formats.{_READERS[name]}")(options)
    return reader
