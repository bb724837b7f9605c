"""Properties of the parsers: round trips, any split point, and clean errors under fuzzing."""

import csv
import gzip
import io
import json
import os
import random
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from infosift.engines.threads import ThreadEngine
from infosift.errors import InputError
from infosift.settings.models import Input
from infosift.sources.formats.text import libsvm, streams
from infosift.sources.ingest.reading import ingest
from infosift.sources.locate import locate
from infosift.sources.table.export import export_columns
from tests.helpers import rank
from tests.sources import test_text_formats as samples
from tests.sources.test_ordinary_files import zipped

split_sizes = st.integers(1, 200)
words = st.text("ab,;\" \n1é'", max_size=6).map(lambda word: f"w{word}.")
numbers = st.floats(allow_nan=False, width=64).filter(lambda n: not 2**53 <= abs(n) <= 2**64)


def read_back(path, split_bytes, columns=None, **options):
    """The columns as the product understood them, and its table."""
    with ThreadEngine(1) as engine, tempfile.TemporaryDirectory() as folder:
        given = Input(path=str(path), label="y", **options)
        table = ingest(locate(str(path)), given, folder, engine, split_bytes)
        export_columns(table, table.parts, columns or list(table.by_name), f"{folder}/out", engine)
        aside = Path(folder, "bad_rows.jsonl").read_text() if table.bad_rows else ""
        bad = [json.loads(line)["line"] for line in aside.splitlines()]
        return pq.read_table(f"{folder}/out").to_pydict(), bad


@given(
    st.lists(st.tuples(words, numbers, st.integers(-(2**63), 2**63 - 1)), min_size=1, max_size=15),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    split_sizes,
    st.sampled_from([7, 1 << 20]),
)
def test_csv_round_trip_at_any_split(
    tmp_path, monkeypatch, rows, delimiter, end, quoting, split, piece
):
    monkeypatch.setattr(streams, "PIECE_BYTES", piece)
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator=end, quoting=quoting)
    writer.writerows([("word", "real", "y"), *rows])
    (tmp_path / "t.csv").write_bytes(out.getvalue().encode())
    columns, _ = read_back(tmp_path / "t.csv", split, decimal=".")
    assert list(zip(*columns.values(), strict=True)) == rows


@given(
    st.lists(
        st.sampled_from(["1", "01", "2.5", "NA", "", "x", "0x1F", "1e3", "2026-01-02"]),
        min_size=4,
        max_size=30,
    ),
    st.sets(st.integers(0, 30), max_size=3),
    split_sizes,
)
def test_types_and_bad_lines_do_not_depend_on_the_split(tmp_path, cells, broken, split):
    lines = ["x,y"]
    for at, cell in enumerate(cells):
        lines += [f"{cell},{at}"] + ["1,2,3"] * (at in broken)
    (tmp_path / "t.csv").write_text("\n".join(lines))
    whole, bad = read_back(tmp_path / "t.csv", 1 << 20, max_bad_share=1)
    assert read_back(tmp_path / "t.csv", split, max_bad_share=1) == (whole, bad)
    assert bad == [at for at, line in enumerate(lines, 1) if line == "1,2,3"]


@given(
    st.lists(
        st.tuples(numbers, st.dictionaries(st.integers(1, 9), numbers)), min_size=1, max_size=12
    ),
    st.sampled_from(["{!r}", "{:+.20e}"]),
    split_sizes,
)
def test_libsvm_round_trip_at_any_split(tmp_path, rows, spelling, split):
    rows[0][1][9] = 1.0
    lines = [
        " ".join([spelling.format(y), *(f"{i}:{spelling.format(v)}" for i, v in row.items())])
        for y, row in rows
    ]
    (tmp_path / "t.svm").write_text("\n".join(lines))
    columns, _ = read_back(tmp_path / "t.svm", split, ["label", *map(str, range(1, 10))])
    expected = [(y, *(row.get(i, 0) for i in range(1, 10))) for y, row in rows]
    assert list(zip(*columns.values(), strict=True)) == expected


@settings(max_examples=400)
@given(st.text("0123456789+-.eE", min_size=1, max_size=22))
def test_libsvm_numbers_are_pythons(word):
    piece = libsvm.parse(f"1 1:{word}".encode())
    try:
        assert piece.sparse.values.tolist() == [float(word)]
    except ValueError:
        assert len(piece.bad) == 1


@given(st.lists(st.tuples(words, numbers), min_size=1, max_size=8), split_sizes)
def test_arff_and_json_lines_round_trip_at_any_split(tmp_path, rows, split):
    rows = [(word.replace("\n", ""), number) for word, number in rows]
    quoted = ["'{}', {!r}".format(word.replace("'", "\\'"), number) for word, number in rows]
    (tmp_path / "t.arff").write_text(
        "\n".join(["@attribute w string", "@attribute y real", "@data", *quoted])
    )
    (tmp_path / "t.jsonl").write_text("\n".join(json.dumps({"w": w, "y": y}) for w, y in rows))
    for name in ("t.arff", "t.jsonl"):
        assert list(zip(*read_back(tmp_path / name, split)[0].values(), strict=True)) == rows


def mutated(content, chance):
    data = bytearray(content)
    for _ in range(chance.randint(1, 5)):
        at = chance.randrange(len(data) if chance.random() < 0.6 else min(len(data), 60))
        odd = chance.choice(
            [b'"', b",", b"\n", b"\r", b"\0", b":", b"{", b"'", b"\xff", b"9" * 25, b"e", b" ", b""]
        )
        data[at : at + chance.choice([0, 1, 1, 9])] = odd
    return bytes(data[: chance.choice([len(data), len(data), chance.randrange(len(data))])])


SEEDS = {
    "t.csv": samples.CSV_FORMS["quoted breaks"][:900],
    "u.csv": samples.CSV_FORMS["german thousands"][:900],
    "w.csv": samples.CSV_FORMS["utf16"][:900],
    "t.csv.gz": samples.CSV_FORMS["gzip"],
    "t.svm": samples.SVM_FORMS["comments"].encode()[:700],
    "t.arff": (samples.ARFF + "\n".join(map(samples.sparse_arff_row, samples.LINES[:12]))).encode(),
    "t.jsonl": samples.FRAME[:14].to_json(orient="records", lines=True).encode(),
    "dates.csv": samples.FRAME[:12]
    .assign(day=["7/14/2023 9:30 PM", "4 July 2023"] * 6)
    .to_csv()
    .encode()
    + b"\nTotal,5\n",
    "t.data": samples.FRAME[:14].drop(columns="city").to_string(index=False).encode(),
    "t.json": samples.FRAME[:14].to_json(orient="records").encode(),
    "t.zip": zipped(**{"t.csv": samples.FRAME[:30].to_csv()}),
    "t.parquet": samples.FRAME[:30].to_parquet(),
}


@pytest.mark.parametrize("name", SEEDS)
def test_fuzzed_files_give_a_ranking_or_a_clean_error(tmp_path, name):
    chance, outcomes = random.Random(name), set()
    for attempt in range(int(os.environ.get("INFOSIFT_FUZZ_TRIES", 100))):
        (tmp_path / name).write_bytes(mutated(SEEDS[name], chance))
        try:
            found = rank(tmp_path / name, selection__k=2, input__max_bad_share=attempt % 2 / 2)
            assert np.isfinite([pick["score"] for pick in found["selected"]]).all()
            outcomes.add("ranked")
        except InputError:
            outcomes.add("refused")
    assert "refused" in outcomes


def under_memory_cap(*words):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    command = [sys.executable, "-m", "infosift", *map(str, words)]
    return subprocess.run(command, preexec_fn=cap, capture_output=True, text=True, timeout=300)


BOMB = "a0: &a0 [x, x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30)
)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.svm", lambda: b"1 1000000000000:1\n0 1:1\n", "above the limit of 2,000,000,000"),
        ("t.csv", lambda: b"a,y\n1," + b"x" * (80 << 20), "longer than the limit of 64 MB"),
        ("t.csv", lambda: b"a," * (20 << 20) + b"y\n", "the limit is 250,000"),
        (
            "t.csv.gz",
            lambda: gzip.compress(b"a,y\n") + gzip.compress(b"\n" * (1 << 26)) * 200,
            "700 times its size",
        ),
        (
            "t.zip",
            lambda: zipped(**{f"{n}.csv": bytes(1 << 27) for n in range(8)}),
            "700 times its size",
        ),
        ("p.yaml", BOMB.encode, "Check its aliases"),
    ],
)
def test_input_past_a_limit_is_refused_in_little_memory(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content())
    done = under_memory_cap(
        "run" if name.endswith("yaml") else "select", tmp_path / name, "--label", "y"
    )
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


def test_two_billion_sparse_features_fit_in_little_memory(tmp_path):
    (tmp_path / "t.svm").write_text("1 2000000000:1\n0 1:1 2000000000:1\n0 5:2\n" * 9)
    done = under_memory_cap("select", tmp_path / "t.svm", "--json")
    assert done.returncode == 0, done.stderr
    assert {pick["name"] for pick in json.loads(done.stdout)["selected"]} == {
        "1",
        "5",
        "2000000000",
    }
