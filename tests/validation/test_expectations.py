import json

import pytest

from infosift.errors import InputError
from infosift.runs.catalogue import VALIDATE
from infosift.store import files
from tests.helpers import customers, new_run, run_stages, write_csv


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
