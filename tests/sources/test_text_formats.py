"""An ordinary file gives the result of a clean one; an ambiguous one names the cause."""

import bz2
import gzip
import json
import lzma

import pandas as pd
import pyarrow as pa
import pytest

from tests.helpers import cli_json, customers, names, picks, rank, refusal, write_csv

FRAME = customers(120, noise=1)
CLEAN = FRAME.to_csv(index=False)
HEADER, *LINES = CLEAN.splitlines()


def lines_of(*lines, end="\n"):
    return (end.join(lines) + end).encode()


def spelt(spend, **options):
    return FRAME.assign(spend=FRAME.spend.map(spend)).to_csv(index=False, **options).encode()


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def zstd(content):
    return pa.compress(content, "zstd", asbytes=True)


CSV_FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 without bom": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "semicolon": FRAME.to_csv(index=False, sep=";").encode(),
    "tab": FRAME.to_csv(index=False, sep="\t").encode(),
    "pipe": FRAME.to_csv(index=False, sep="|").encode(),
    "decimal comma": FRAME.to_csv(index=False, sep=";", decimal=",").encode(),
    "quoted decimal comma": FRAME.to_csv(index=False, decimal=",").encode(),
    "thousands": spelt("{:,.2f}".format),
    "german thousands": spelt(german, sep=";", decimal=","),
    "swiss thousands": spelt(lambda n: f"{n:,.2f}".replace(",", "'"), sep=";"),
    "currency": spelt(lambda n: f"${n:,.2f}" if n > 0 else f"(${-n:,.2f})"),
    "trailing minus": spelt(lambda n: f"{-n}-" if n < 0 else n),
    "nul padding": CLEAN.replace("Oslo", "Oslo\0\0", 9).encode(),
    "crlf": lines_of(HEADER, *LINES, end="\r\n"),
    "cr": lines_of(HEADER, *LINES, end="\r"),
    "no final newline": CLEAN.rstrip().encode(),
    "all quoted": FRAME.to_csv(index=False, quoting=1).encode(),
    "quoted breaks": CLEAN.replace("Oslo", '"Oslo,\n""N"";"').encode(),
    "backslash escapes": CLEAN.replace("Oslo", r'"\"Oslo\", \\"').encode(),
    "r named rows": lines_of(HEADER, *(f"row{at},{line}" for at, line in enumerate(LINES))),
    "lists beside points": CLEAN.replace("Oslo", '"1,4"').replace("Zürich", '"2,3"').encode(),
    "stray quote": CLEAN.replace("Oslo", 'Oslo 5"').encode(),
    "padding": CLEAN.replace(",", " , ").encode(),
    "padded quotes": CLEAN.replace(",Oslo,", ',  "Oslo, N" ,').encode(),
    "blank rows": lines_of("", HEADER, "", *LINES[:9], "  ", ",,,,", *LINES[9:], ",,,,", ""),
    "title": lines_of("Customers, 2026", "", HEADER, *LINES),
    "padded title": lines_of("Customers,,,,", ",,,,", HEADER, *LINES),
    "sep line": lines_of("sep=;", FRAME.to_csv(index=False, sep=";")),
    "trailing separator": lines_of(HEADER, *LINES, end=",\n"),
    "trailing separator in rows": lines_of(HEADER, *(line + "," for line in LINES)),
    "index column": FRAME.to_csv().encode(),
    "r row names": lines_of(HEADER, *(f"{at},{line}" for at, line in enumerate(LINES, 1))),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip members": gzip.compress(CLEAN[:900].encode()) + gzip.compress(CLEAN[900:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode("utf-16")),
    "zstd": zstd(CLEAN.encode()),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return rank(write_csv(FRAME, tmp_path_factory.mktemp("clean") / "t.csv"))


def assert_like(found, clean):
    assert (found["rows"], found["features"], found["unlabelled_rows"]) == (120, 4, 0)
    assert [i for i, _ in picks(found)] == [i for i, _ in picks(clean)]
    assert [s for _, s in picks(found)] == pytest.approx([s for _, s in picks(clean)], abs=1e-12)


def written(tmp_path, content, name="données 1.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


@pytest.mark.parametrize("form", CSV_FORMS)
def test_csv_forms(tmp_path, clean, form):
    found = rank(written(tmp_path, CSV_FORMS[form]))
    assert_like(found, clean)
    assert names(found) == names(clean)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (lines_of(*LINES), ["--no-header", "--label", "-1"]),
        (lines_of(*LINES), ["--no-header", "--label", "4"]),
        (lines_of("a,b,c,d,y", HEADER, *LINES), ["--skip-rows", "1", "--label", "y"]),
        (CLEAN.replace(",", "~").encode(), ["--delimiter", "~", "--label", "y"]),
        (FRAME.to_csv(index_label="n").encode(), ["--index-column", "--label", " Y "]),
    ],
)
def test_overrides(tmp_path, clean, content, flags):
    assert_like(cli_json(written(tmp_path, content), *flags), clean)


def test_a_code_page_is_guessed_aloud_and_can_be_set(tmp_path):
    path = written(
        tmp_path,
        FRAME.drop(columns="city")
        .rename(columns={"age": "возраст"})
        .to_csv(index=False)
        .encode("cp1251"),
    )
    assert "--encoding" in rank(path)["warnings"][0]
    assert "возраст" in names(rank(path, input__encoding="cp1251"))


def test_an_ambiguous_comma_asks_for_the_option(tmp_path):
    path = written(tmp_path, "x;y\n" + "".join(f"{n % 9 + 1},{n:03};{n % 2}\n" for n in range(40)))
    message = refusal("select", path, "--label", "y")
    assert "'1,000'" in message
    assert "--decimal" in message
    assert names(cli_json(path, "--label", "y", "--decimal", ",")) == ["x"]


def test_a_decimal_comma_far_into_the_file(tmp_path):
    rows = [f"{n % 3};{n % 2}" for n in range(20_000)] + ["1,5;1"] * 50
    comma = rank(written(tmp_path, lines_of("x;y", *rows)), selection__k=1)
    point = rank(written(tmp_path, lines_of("x;y", *rows).replace(b",", b"."), "p.csv"))
    assert (picks(comma), comma["warnings"]) == (picks(point), [])
    assert comma["selected"][0]["kind"] == "numeric"


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("1,Oslo,2", "expected 5 fields but found 3"),
        ("1,Oslo,2,3,no,4", "expected 5 fields but found 6"),
        ('1,"Oslo,2,3,no', "a quote is never closed"),
    ],
)
def test_a_broken_line_is_named_or_set_aside(tmp_path, clean, line, reason):
    path = written(tmp_path, lines_of("Title", HEADER, *LINES[:50], "", line, *LINES[50:]))
    assert f"{path}, line 54: {reason}" in refusal("select", path, "--label", "y")
    assert "1 bad row (0.83%)" in refusal("select", path, "--label", "y", "--max-bad-share", 0.001)

    aside = tmp_path / "bad.jsonl"
    found = cli_json(path, "--label", "y", "--max-bad-share", 0.05, "--bad-rows", aside)
    assert_like(found, clean)
    assert found["bad_rows"] == 1
    assert json.loads(aside.read_text()) == {
        "file": str(path),
        "line": 54,
        "reason": reason,
        "text": line,
    }


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"", "t.csv", "is empty"),
        (lines_of(HEADER), "t.csv", "has no data rows"),
        (b"a:b:y\n1:2:3\n", "t.csv", "--delimiter"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\1\0\0\3" * 9, "t.csv", "not a text file"),
        (gzip.compress(CLEAN.encode())[:-40], "t.csv.gz", "damaged or incomplete gzip"),
        (lzma.compress(CLEAN.encode())[:-40], "t.csv.xz", "damaged or incomplete xz"),
        (zstd(CLEAN.encode())[:-40], "t.csv.zst", "damaged or incomplete zstd"),
        (b"PAR1 cut short", "t.parquet", "damaged or incomplete Parquet"),
        (b"PK\3\4 cut short", "t.xlsx", "not a readable .xlsx"),
        (b"1,2,0\n3,4,1\n", "t.csv", "--no-header"),
    ],
)
def test_unreadable_files(tmp_path, content, name, message):
    assert message in refusal("select", written(tmp_path, content, name), "--label", "y")


def test_many_files_with_columns_in_any_order(tmp_path, clean):
    write_csv(FRAME[:50], tmp_path / "part-9.csv")
    write_csv(FRAME[50:].iloc[:, ::-1], tmp_path / "part-10.csv", sep=";")
    (tmp_path / "_SUCCESS").touch()
    assert_like(rank(tmp_path), clean)
    assert_like(rank(tmp_path / "part-*.csv"), clean)
    write_csv(FRAME.drop(columns="age"), tmp_path / "part-11.csv")
    assert "part-11.csv lacks 'age'" in refusal("select", tmp_path, "--label", "y")


def test_json_lines(tmp_path, clean):
    records = [
        {"age": r.age, "home": {"city": r.city}, "money": [r.spend, r.noise0], "y": r.y}
        for r in FRAME.itertuples()
    ]
    content = "\n".join(map(json.dumps, records))
    found = rank(written(tmp_path, content, "t.jsonl"))
    assert_like(found, clean)
    assert set(names(found)) == {"age", "home.city", "money[0]", "money[1]"}
    broken = written(tmp_path, content + '\n{"age": 3', "b.jsonl")
    assert "line 121: not one JSON object" in refusal("select", broken, "--label", "y")


def test_workbook(tmp_path, clean):
    path = tmp_path / "t.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Cover": ["page"]}).to_excel(book, sheet_name="Cover")
        FRAME.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=2)
        book.sheets["Data"]["C1"] = "Customers"
        FRAME[:60].to_excel(book, sheet_name="Half", index=False)
    assert_like(rank(path), clean)
    assert rank(path, input__sheet="Half")["rows"] == 60
    assert "Did you mean 'Half'" in refusal("select", path, "--label", "y", "--sheet", "halv")


ARFF = """% customers
@RELATION 'the customers'
@ATTRIBUTE age NUMERIC
@attribute 'home city' {Oslo,Zürich,'São Paulo'}
@attribute spend real
@attribute noise0 real
@attribute y {no, yes}

@data
"""
KEEL = """@relation customers
@attribute age integer [18, 79]
@attribute city{Oslo, Zürich, São Paulo}
@attribute spend real[-9000.0,9000.0]
@attribute noise0 real [-4.0, 4.0]
@attribute y {no, yes}
@inputs age, city, spend, noise0
@outputs y
@data
"""


def sparse_arff_row(line):
    cells = enumerate(line.replace("São Paulo", "'São Paulo'").split(","))
    return "{" + ", ".join(f"{at} {cell}" for at, cell in cells if cell not in ("Oslo", "no")) + "}"


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (ARFF + "\n% note\n".join(LINES).replace("São Paulo", "'São Paulo'"), "t.arff"),
        (ARFF + "\n".join(map(sparse_arff_row, LINES)), "t.arff"),
        ((KEEL + "\n".join(LINES).replace(",", ", ")).replace("\n", "\r\n"), "t.dat"),
    ],
)
def test_arff_and_keel_need_no_label(tmp_path, clean, content, name):
    assert_like(cli_json(written(tmp_path, content, name)), clean)


def test_a_short_arff_row_is_named(tmp_path):
    path = written(tmp_path, ARFF + "1,Oslo,?,2,no\n1,Oslo\n", "t.arff")
    assert "line 11: expected 5 fields but found 2" in refusal("select", path)


SVM_ROWS = [
    (
        (-1, 1)[n % 3 == 0],
        {i: (n * i) % 4 / 2 for i in range(1, 8) if (n + i) % (i + 1) == 0 and (n * i) % 4},
    )
    for n in range(90)
]


def svm(label=str, pair="{}:{}".format, gap=" ", order=sorted, extra="", end="\n"):
    return "".join(
        gap.join([label(y) + extra, *(pair(i, row[i]) for i in order(row))]) + end
        for y, row in SVM_ROWS
    )


SVM_FORMS = {
    "zero-based": svm(pair=lambda i, v: f"{i - 1}:{v}"),
    "tabs": svm(gap="\t"),
    "comments": "# made by hand\n\n" + svm(end=" # note: 9:9\r\n"),
    "qid": svm(extra=" qid:3"),
    "signed labels": svm(label="{:+d}".format),
    "float labels": svm(label="{:.1f}".format),
    "unsorted": svm(order=lambda row: sorted(row, reverse=True)),
    "explicit zeros": "".join(
        f"{y} " + " ".join(f"{i}:{row.get(i, 0)}" for i in range(1, 8)) + "\n"
        for y, row in SVM_ROWS
    ),
    "long numbers": svm(pair="{}:{:+.25e}".format),
    "bzip2": bz2.compress(svm().encode()),
    "bom": svm().encode("utf-8-sig"),
}


@pytest.mark.parametrize("form", SVM_FORMS)
def test_libsvm_forms(tmp_path, form):
    table = pd.DataFrame([row for _, row in SVM_ROWS], columns=range(1, 8)).fillna(0)
    assert any(not row for _, row in SVM_ROWS)
    dense = rank(write_csv(table.assign(y=[y for y, _ in SVM_ROWS]), tmp_path / "t.csv"))
    found = cli_json(written(tmp_path, SVM_FORMS[form], "train"))
    assert (picks(found), found["rows"], found["features"]) == (picks(dense), 90, 7)
    assert names(found) == [str(i + (form != "zero-based")) for i, _ in picks(dense)]
    assert [entry["name"] for entry in found["classes"]] == ["-1", "1"]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("1 3:1 3:2", "a feature index appears twice"),
        ("1 3:abc", "the value in '3:abc' is not a number"),
        ("1 3", "expected index:value but found '3'"),
        ("1 -3:1", "expected index:value but found '-3:1'"),
        ("1,2 3:1", "the label '1,2' is not a single number"),
        ("1 1000000000000:1", "the index in '1000000000000:1' is above the limit of 2,000,000,000"),
    ],
)
def test_a_broken_libsvm_line_is_named(tmp_path, line, reason):
    assert f"line 91: {reason}" in refusal("select", written(tmp_path, svm() + line, "t.libsvm"))


def test_libsvm_parts_and_feature_names(tmp_path):
    lines = svm().splitlines(keepends=True)
    whole = rank(written(tmp_path, svm(), "whole.svm"))
    (tmp_path / "parts").mkdir()
    for at in range(3):
        written(tmp_path, "".join(lines[30 * at : 30 * at + 30]), f"parts/part-0000{at}")
    assert rank(tmp_path / "parts")["selected"] == whole["selected"]
    chosen = rank(tmp_path / "parts", input__exclude=["[12]", "5"], selection__keep="6")
    assert names(chosen)[0] == "6"
    assert set(names(chosen)) == set(names(whole)) - {"1", "2", "5"}
    assert picks(rank(tmp_path / "parts", input__zero_based=True))[0][0] == picks(whole)[0][0] + 1


def test_a_header_that_looks_like_data_is_pointed_out(tmp_path):
    found = cli_json(written(tmp_path, lines_of(*LINES)), "--label", "-1")
    assert "add --no-header" in found["warnings"][0]


def test_times_do_not_make_a_csv_look_like_libsvm(tmp_path):
    rows = (f"{n % 2},{n % 3},2020-01-0{n % 2 + 1} 10:30" for n in range(30))
    assert names(rank(written(tmp_path, lines_of("y,a,when", *rows), "t.txt"))) == ["when", "a"]


def test_quoted_lists_do_not_outvote_decimal_points(tmp_path):
    rows = (f'"1,{n % 3}","2,{n % 5}",{n % 2}.{n},{n % 2}' for n in range(60))
    best = rank(written(tmp_path, lines_of("a,b,real,y", *rows)))["selected"][0]
    assert (best["name"], best["kind"]) == ("real", "numeric")
