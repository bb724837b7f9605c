"""Known answers on public data."""

import json

import pytest

from tests.helpers import assert_same_picks, cli_json, names, picks, rank

FILES = ["colon.csv", "lung.csv", "lymphoma.csv", "pcmac.libsvm", "splice.csv"]
MADELON = "28 48 64 105 128 153 241 281 318 336 338 378 433 442 451 453 455 472 475 493"


def expected_for(reference, name, answers="expected.json"):
    entry = json.loads((reference / answers).read_text())[name]
    answers = {
        c: list(zip(a["indices"], a["scores"], strict=True)) for c, a in entry["criteria"].items()
    }
    return entry, answers


@pytest.mark.parametrize("name", FILES)
def test_every_criterion_gives_the_listed_picks(reference, name):
    entry, answers = expected_for(reference, name)
    label = ["--label", entry["label"]] if entry["label"] else []
    for criterion, answer in answers.items():
        found = cli_json(reference / name, *label, "-k", 15, "--criterion", criterion)
        assert_same_picks(picks(found), answer, 1e-8)
        if criterion == "mrmr" and "authors_mrmr_top10_sorted" in entry:
            assert sorted(i for i, _ in picks(found)[:10]) == entry["authors_mrmr_top10_sorted"]


@pytest.mark.parametrize(
    ("name", "criterion"), [("colon.csv", "cmim"), ("pcmac.libsvm", "jmi"), ("splice.csv", "mrmr")]
)
def test_spark_gives_them_too(reference, spark_engine, name, criterion):
    entry, answers = expected_for(reference, name)
    options = {"input__label": entry["label"], "selection__criterion": criterion}
    found = rank(reference / name, spark_engine, selection__k=15, **options)
    assert_same_picks(picks(found), answers[criterion], 1e-8)


@pytest.mark.parametrize("name", ["colon.csv", "lung.csv", "splice.csv"])
def test_joint_criteria_give_the_listed_picks(reference, spark_engine, name):
    entry, answers = expected_for(reference, name, "expected-joint.json")
    engines = [None, spark_engine] if name == "lung.csv" else [None]
    for criterion, answer in answers.items():
        for engine in engines:
            options = {"input__label": entry["label"], "selection__criterion": criterion}
            assert_same_picks(picks(rank(reference / name, engine, **options)), answer, 1e-8)


def test_jmi_finds_madelons_informative_features(reference):
    found = cli_json(
        reference / "madelon.csv.gz", "--label", "class", "-k", 20, "--criterion", "jmi"
    )
    assert len(set(names(found)) & {f"v{number}" for number in MADELON.split()}) >= 19
