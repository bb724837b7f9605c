"""The report's opening answer."""

import re

import pytest

from infosift.report.page import render
from infosift.settings.models import Settings
from tests.helpers import cli_json, customers, write_csv


@pytest.fixture(scope="module")
def selection(tmp_path_factory):
    path = write_csv(customers(), tmp_path_factory.mktemp("report") / "t.csv")
    return cli_json(path, "--label", "y", "-k", 3)


@pytest.mark.parametrize(
    ("aucs", "answer"),
    [
        ({1: 0.8, 2: 0.897, 3: 0.9, 7: 0.9}, "2 are enough the fewest tried"),
        ({1: 0.8, 3: 0.9, 7: 0.95}, "3 or more are needed: all features score higher"),
        ({1: 0.8, 3: 0.9}, "3 or more may be needed"),
        ({3: 0.9, 7: 0.9}, "3 are enough no smaller set was tried"),
    ],
)
def test_how_many_are_enough(selection, aucs, answer):
    results = [
        {"model": "nb", "features": n, "auc": auc, "train_seconds": 1, "all_features": n == 7}
        for n, auc in aucs.items()
    ]
    page = render(selection, Settings(input={"path": "t.csv"}), {"results": results, "notes": []})
    assert answer in re.sub(r"<[^>]+>", " ", page)
