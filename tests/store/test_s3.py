"""Against moto."""

import gzip

import pytest
from deltalake import write_deltalake

from infosift.store import files
from tests.helpers import customers, picks, rank, write_csv
from tests.store.locking import CHECKS, check_the_latest_date_wins


def test_text_parquet_and_delta_input(s3, tmp_path):
    frame = customers()
    path = write_csv(frame, tmp_path / "t.csv")
    files.write_bytes(f"{s3}/in/t.csv", path.read_bytes())
    files.write_bytes(f"{s3}/in/t.csv.gz", gzip.compress(path.read_bytes()))
    files.write_bytes(f"{s3}/in/t.jsonl", frame.to_json(orient="records", lines=True).encode())
    files.write_bytes(f"{s3}/in/parts/a.parquet", frame.to_parquet())
    for rows in (customers(900, seed=1), frame):
        write_deltalake(
            f"{s3}/in/delta", rows, mode="overwrite", storage_options={"allow_http": "true"}
        )
    for name in ("t.csv", "t.csv.gz", "t.jsonl", "parts", "delta"):
        assert picks(rank(f"{s3}/in/{name}")) == picks(rank(path)), name


def test_names_are_never_globs(s3):
    for name in ("a[1]/x", "a1/x", "b*", "bb", "c?", "cc"):
        files.write_bytes(f"{s3}/names/{name}", name.encode())
    for name in ("a[1]", "b*", "absent"):
        files.remove(f"{s3}/names/{name}")
    left = [files.base_name(child.uri) for child in files.children(f"{s3}/names")]
    assert left == ["a1", "bb", "c?", "cc"]
    assert files.read_bytes(f"{s3}/names/c?") == b"c?"


def test_no_bucket_is_made(s3):
    with pytest.raises(FileNotFoundError):
        files.write_bytes("s3://misspelt/a/b", b"x")
    assert [b["Name"] for b in files.filesystem(s3)[0].call_s3("list_buckets")["Buckets"]] == [
        "bucket"
    ]


@pytest.mark.parametrize("check", CHECKS)
def test_taking_over_a_lock(s3, monkeypatch, check):
    check(f"{s3}/locks", monkeypatch)


def test_the_latest_date_wins_a_race(s3, tmp_path):
    check_the_latest_date_wins(write_csv(customers(), tmp_path / "t.csv"), f"{s3}/race")


def test_hadoops_short_form_is_no_local_path():
    assert files.normalise("hdfs:/data/t.csv", "/here") == "hdfs:///data/t.csv"
