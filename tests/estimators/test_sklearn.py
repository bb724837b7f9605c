import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from infosift.sklearn import InfoSelector, SelectionWarning
from tests.helpers import customers, picks, rank, write_csv
from tests.own_criteria import HalfRedundancy


def ranking(selector):
    return list(zip(selector.selected_features_.tolist(), selector.scores_.tolist(), strict=True))


@parametrize_with_checks([InfoSelector(k=2)])
@pytest.mark.filterwarnings("ignore::infosift.sklearn.SelectionWarning")
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_frames_rank_as_the_command_line_does(tmp_path):
    frame = customers()
    frame.loc[::9, "spend"] = np.nan
    expected = picks(rank(write_csv(frame, tmp_path / "t.csv"), selection__k=5))
    X = frame.drop(columns="y")
    for given in (
        X,
        X.astype({"city": "category", "age": "Int64"}),
        pl.from_pandas(X),
        X.to_numpy(),
    ):
        assert ranking(InfoSelector(5).fit(given, frame.y)) == expected


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_sparse_equals_dense(form):
    X = sparse.random(500, 40, density=0.1, random_state=0).toarray()
    y = X[:, 7] + X[:, 30] > 0
    options = {"k": 4, "keep": [3], "exclude": ["x30"], "criterion": "jmi"}
    dense, fitted = (InfoSelector(**options).fit(given, y) for given in (X, form(X)))
    assert ranking(fitted) == ranking(dense)
    assert fitted.selected_features_[:2].tolist() == [3, 7]
    assert 30 not in fitted.selected_features_
    assert (fitted.transform(form(X)).toarray() == X[:, fitted.get_support()]).all()


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_named_output_with_text_columns(library):
    frame = customers(1500)
    X = frame.drop(columns="y")
    X = X if library == "pandas" else pl.from_pandas(X)
    selector = InfoSelector(3).fit(X, frame.y)
    assert selector.get_feature_names_out().tolist() == ["age", "city", "spend"]
    assert selector.transform(X)[0].tolist() == frame.iloc[0, :3].tolist()
    out = selector.set_output(transform=library).transform(X)
    assert out.equals(X[["age", "city", "spend"]])


def test_numeric_categories_are_not_binned():
    codes = np.random.default_rng(0).integers(0, 60, 3000)
    X = pd.DataFrame({"plain": codes, "declared": pd.Categorical(codes)})
    with pytest.warns(SelectionWarning, match="leakage.*'declared'"):
        selector = InfoSelector(2, "mim").fit(X, codes % 2)
    assert selector.relevances_ == pytest.approx([1, 0], abs=0.03)


def test_in_a_grid_search_with_a_users_criterion():
    frame = customers(900)
    X = frame.drop(columns=["y", "city"])
    X = (X - X.mean()) / X.std()
    pipeline = make_pipeline(InfoSelector(criterion=HalfRedundancy), LogisticRegression())
    search = GridSearchCV(pipeline, {"infoselector__k": [1, 2]}, cv=3).fit(X, frame.y)
    assert search.best_estimator_[0].get_feature_names_out().tolist() == ["age", "spend"]


def test_imports_neither_spark_nor_airflow():
    program = (
        "import sys; from infosift.sklearn import InfoSelector;"
        "InfoSelector(1).fit([[0], [1], [0], [0]], [0, 1, 0, 1]);"
        "print(sorted({'pyspark', 'airflow', 'great_expectations'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"


def test_odd_pandas_columns():
    frame = customers()
    gappy, y = frame.spend.where(frame.index != 7), frame.y
    periods = pd.period_range("2020", periods=400, freq="s")
    for odd, plain in [
        (gappy.astype(object).fillna("?"), gappy),
        (pd.cut(frame.age, 4), pd.cut(frame.age, 4, labels=False)),
        (frame.city.replace({"Oslo": 3, "Zürich": pd.NA}), frame.city),
        (periods, np.arange(400)),
    ]:
        found, expected = (InfoSelector(1).fit(pd.DataFrame({"x": x}), y) for x in (odd, plain))
        assert found.scores_ == pytest.approx(expected.scores_, abs=1e-12)
    with pytest.raises(ValueError, match="'x' is nested"):
        InfoSelector(1).fit(pl.DataFrame({"x": [[1], [2]]}), [0, 1])
