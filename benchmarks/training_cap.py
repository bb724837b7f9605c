"""How far the cap on training rows moves each model's AUC."""

import argparse

from benchmarks.generators import Shape, generate
from benchmarks.harness import report
from infosift.cli.embedded.spark import spark_engine
from infosift.engines.threads import ThreadEngine
from infosift.runs.catalogue import MODELS, RANKING, VALIDATE
from infosift.runs.launcher import run_stage
from infosift.runs.plan import Plan
from infosift.runs.run import Run
from infosift.runs.select import throwaway_folder
from infosift.settings.models import Settings


def compare(options: argparse.Namespace) -> None:
    data = {"path": str(generate(Shape(1_000_000, 200, (0,)), options.data)), "label": "label"}

    def run_in(folder: str, **evaluation: object) -> Run:
        evaluation |= {"models": list(MODELS), "max_baseline_features": 0, "thresholds": [10]}
        given = {"input": data, "selection": {"k": 50}, "evaluation": evaluation}
        return Run(Plan(settings=Settings.model_validate(given)), folder)

    with spark_engine("local[2]") as spark, ThreadEngine() as engine, throwaway_folder() as folder:
        for stage in (VALIDATE, *RANKING):
            run_stage(run_in(folder), stage.name, engine)
        for model in MODELS.values():
            aucs = []
            for run in (run_in(folder), run_in(folder, max_training_rows=None)):
                run_stage(run, model.name, spark)
                aucs.append([result["auc"] for result in run.summary(model)["results"]])
            moved = max(abs(capped - whole) for capped, whole in zip(*aucs, strict=True))
            work = f"{model.title}: AUC with and without the cap, 10 and 50 picks, 1M × 200"
            report(work, f"{moved:.4f} apart at most", "< 0.005", moved < 0.005)
