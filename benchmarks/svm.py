"""The default SVM against a well-fitted one, on the same picks, codes and hold-out."""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import OneHotEncoder
from sklearn.svm import LinearSVC

from benchmarks.harness import report
from benchmarks.quality import tables_in
from infosift.checkpoints.balanced import Balanced
from infosift.checkpoints.rows import load_table
from infosift.cli.embedded.spark import spark_engine
from infosift.engines.threads import ThreadEngine
from infosift.evaluation.one_hot import load_codebook
from infosift.runs.catalogue import COLUMNAR, MODELS, RANKING, REDUNDANCY, VALIDATE
from infosift.runs.launcher import run_stage
from infosift.runs.plan import Plan
from infosift.runs.run import Run
from infosift.runs.select import throwaway_folder
from infosift.settings.models import Settings


def compare(options: argparse.Namespace) -> None:
    with spark_engine("local[2]") as spark, ThreadEngine() as engine:
        for path in tables_in(options.quality):
            evaluation = {"thresholds": [], "max_baseline_features": 0}
            settings = Settings.model_validate(
                {"input": {"path": str(path), "label": "y"}, "evaluation": evaluation}
            )
            with throwaway_folder() as folder:
                run = Run(Plan(settings=settings), folder)
                for stage in (VALIDATE, *RANKING):
                    run_stage(run, stage.name, engine)
                run_stage(run, "svm", spark)
                picks = run.summary(REDUNDANCY)["selected"]
                ours = run.summary(MODELS["svm"])["results"][0]["auc"]
                book = load_codebook(
                    run.manifest(COLUMNAR),
                    load_table(run, engine),
                    [p["index"] for p in picks],
                    False,
                )
                y, weights = map(Balanced.load(run, engine).read, ("classes", "weights"))
            frame, held = pd.read_parquet(path), weights == 0
            edges = np.split(book.edges, book.edge_starts[1:-1])
            codes = [
                np.searchsorted(own, frame[pick["name"]])
                for own, pick in zip(edges, picks, strict=True)
            ]
            X = OneHotEncoder().fit_transform(np.transpose(codes))
            with warnings.catch_warnings(action="ignore"):
                found = (
                    LinearSVC().fit(X[~held], y[~held], weights[~held]).decision_function(X[held])
                )
            columns = enumerate(found.T) if found.ndim > 1 else [(1, found)]
            theirs = float(
                np.mean([roc_auc_score(y[held] == label, own) for label, own in columns])
            )
            figure = f"{ours:.3f} against {theirs:.3f}"
            report(
                f"The SVM's AUC on {path.stem}", figure, "at most 0.01 lower", ours >= theirs - 0.01
            )
