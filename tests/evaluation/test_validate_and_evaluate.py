import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from sklearn.naive_bayes import MultinomialNB

from infosift.checkpoints.balanced import Balanced
from infosift.errors import InputError
from infosift.runs.catalogue import VALIDATE
from infosift.runs.results import evaluation_of, selection_of
from infosift.store import files
from tests.helpers import customers, names, new_run, run_stages, write_csv, write_libsvm

QUICK = {"evaluation__iterations": 15, "selection__rounds": 1}


def evaluated(run, engine):
    run_stages(run)
    run_stages(run, engine, until="nb")
    return {(r["model"], r["features"]): r["auc"] for r in evaluation_of(run)["results"]}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f[:12], "on 'rows': found 12, expected at least 20"),
        (lambda f: f.assign(y="no"), "on 'classes': found 1, expected at least 2"),
        (lambda f: f.assign(y=f.y.where(f.index < 100)), "on 'unlabelled_share': found 0.75"),
        (
            lambda f: f[["age", "y"]].assign(a=None, b=None, c=None),
            "on 'missing_share': found 0.75",
        ),
        (lambda f: f[["y"]].assign(a=1, b="x"), "on 'usable_features': found 0"),
    ],
)
def test_the_built_in_suite(tmp_path, spoil, message):
    run = new_run(write_csv(spoil(customers()), tmp_path / "t.csv"), tmp_path / "out")
    with pytest.raises(InputError, match="expect_column_values_to_be_between") as caught:
        run_stages(run)
    assert message in str(caught.value)
    assert files.read_json(f"{run.uri}/validation.json")["success"] is False
    assert not run.is_done(VALIDATE)


def test_a_users_suite_runs_on_the_data(tmp_path, spark_engine):
    def expect(kind, **arguments):
        return {"type": f"expect_{kind}", "kwargs": arguments}

    suite = [
        expect("table_row_count_to_equal", value=400),
        expect(
            "column_values_to_be_in_set", column="city", value_set=["Oslo", "Zürich", "São Paulo"]
        ),
        expect("column_max_to_be_between", column="age.years", max_value=70),
    ]
    (tmp_path / "suite.json").write_text(json.dumps({"name": "own", "expectations": suite}))
    frame = customers().rename(columns={"age": "age.years"})
    run = new_run(
        write_csv(frame, tmp_path / "t.csv"),
        tmp_path / "out",
        validation__suite=str(tmp_path / "suite.json"),
    )
    with pytest.raises(
        InputError, match=r"max_to_be_between on 'age.years': found 79, expected max_value=70"
    ):
        run_stages(run, spark_engine, until="validate")
    results = files.read_json(f"{run.uri}/validation.json")["results"]
    assert sorted(result["success"] for result in results[5:]) == [False, True, True]


@pytest.mark.parametrize("classes", [2, 3])
def test_naive_bayes_auc_equals_scikit_learns(tmp_path, spark_engine, classes):
    random = np.random.default_rng(0)
    label = random.choice(classes, 600, p=[0.75, 0.25] if classes == 2 else [0.6, 0.25, 0.15])
    frame = pd.DataFrame(
        {
            f"f{i}": (label * (random.random(600) < 0.3) + random.integers(-2, 2, 600))
            for i in range(5)
        }
    )
    run = new_run(
        write_csv(frame.assign(y=label), tmp_path / "t.csv"),
        tmp_path / "out",
        selection__k=3,
        **QUICK,
    )
    aucs = evaluated(run, spark_engine)
    assert set(aucs) == {(model, size) for model in ("svm", "nb") for size in (3, 5)}

    balanced = Balanced.load(run, None)
    held, weights = balanced.read("held_out") > 0, balanced.read("weights")
    encoded = pd.get_dummies(frame[names(selection_of(run))].astype(str))
    twin = MultinomialNB().fit(encoded[~held], label[~held], weights[~held])
    chances = twin.predict_proba(encoded[held]).round(12)
    expected = np.mean([roc_auc_score(label[held] == c, chances[:, c]) for c in range(classes)])
    assert aucs["nb", 3] == pytest.approx(expected, abs=1e-9)
    assert aucs["svm", 3] == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("svm", ["sgd", "linear-svc"])
def test_categories_are_not_magnitudes(tmp_path, spark_engine, svm):
    code = np.random.default_rng(0).integers(-1, 2, 300)
    path = write_csv(pd.DataFrame({"code": code, "y": code == 0}), tmp_path / "t.csv")
    run = new_run(path, tmp_path / "out", evaluation__svm=svm, **QUICK)
    assert evaluated(run, spark_engine) == {("svm", 1): 1, ("nb", 1): 1}


def test_shuffled_labels_score_near_a_half(tmp_path, spark_engine):
    frame = customers(4000, noise=150)
    frame["y"] = np.random.default_rng(1).permutation(frame.y)
    run = new_run(
        write_csv(frame, tmp_path / "t.csv"),
        tmp_path / "out",
        evaluation__max_baseline_features=100,
        **QUICK,
    )
    aucs = evaluated(run, spark_engine)
    assert list(aucs.values()) == pytest.approx([0.5, 0.5], abs=0.06)
    assert "baseline was skipped: 153 usable features" in evaluation_of(run)["notes"][0]


def test_a_test_set_with_new_categories_ranges_and_classes(tmp_path, spark_engine):
    test = customers(300, seed=1)
    test.loc[:9, "city"], test.loc[10:19, "spend"], test.loc[20:24, "age"] = "Lima", 1e9, None
    test.loc[25, "y"] = "maybe"
    write_csv(test.iloc[:, ::-1], tmp_path / "test.csv")
    options = {"input__test": str(tmp_path / "test.csv"), "evaluation__max_baseline_features": 0}
    run = new_run(
        write_csv(customers(900), tmp_path / "t.csv"),
        tmp_path / "out",
        selection__k=3,
        **options,
        **QUICK,
    )
    assert min(evaluated(run, spark_engine).values()) > 0.82
    selection = selection_of(run)
    assert (selection["training_rows"], selection["held_out_rows"]) == (900, 300)
    assert selection["warnings"] == ["Classes with no training row: 'maybe'."]


@pytest.mark.parametrize("width", [20, 60])
def test_a_libsvm_test_set_may_be_narrower_or_wider(tmp_path, spark_engine, width):
    matrix = (np.random.default_rng(0).random((900, 60)) < 0.2) * -2.5
    label = (matrix[:, [3, 11]] != 0).any(axis=1) * 1
    train = write_libsvm(matrix[:600, :40], label[:600], tmp_path / "train.libsvm")
    test = write_libsvm(matrix[600:, :width], label[600:], tmp_path / "test.libsvm")
    run = new_run(train, tmp_path / "out", input__test=str(test), selection__k=3, **QUICK)
    aucs = evaluated(run, spark_engine)
    assert aucs["svm", 3] > 0.99
    assert min(aucs.values()) > 0.9
    assert selection_of(run)["features"] == 40


def test_a_binned_target_skips_evaluation_with_a_note(tmp_path):
    path = write_csv(customers().assign(y=np.arange(400) / 7), tmp_path / "t.csv")
    run = new_run(path, tmp_path / "out", input__target_bins=5)
    run_stages(run, until="nb")
    assert evaluation_of(run)["results"] == []
    assert "binned quantity" in evaluation_of(run)["notes"][0]
