"""Train one model on the top features of the balanced rows, and score it on the hold-out."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from infosift.checkpoints.balanced import Balanced
from infosift.checkpoints.rows import load_table
from infosift.core.arrays import Array
from infosift.core.statistics import macro_auc
from infosift.engines.base import Engine, Workspace
from infosift.evaluation.models import Fitted, Model, TrainingRows
from infosift.evaluation.one_hot import Codebook, indicators, load_codebook
from infosift.records.results import Result
from infosift.records.summaries import BalanceSummary
from infosift.runs.catalogue import COLUMNAR, REDUNDANCY, ModelStage, load
from infosift.runs.run import Run
from infosift.sources.table.description import Table
from infosift.store import files


@dataclass(frozen=True)
class _Job:
    table: Table
    balanced: Balanced
    book: Codebook

    def of_part(self, name: str, number: int) -> Array:
        return self.balanced.read(name, *self.table.part_starts[number : number + 2])


def _write_training_rows(
    job: _Job, model: Model, features: int, folder: str, number: int, _workspace: Workspace
) -> None:
    weights, counts = job.of_part("weights", number), job.balanced.summary
    rows = np.flatnonzero(weights)
    if len(rows):
        training = TrainingRows(
            indicators(job.table, job.table.parts[number], job.book, features, rows),
            int(job.book.first_indicators[features]),
            job.of_part("classes", number)[rows],
            weights[rows] * (counts["balanced_rows"] / counts["total_weight"]),
        )
        model.write(training, folder, number)


def _score_hold_out(
    job: _Job, fitted: Fitted, features: int, number: int, _workspace: Workspace
) -> Array | None:
    rows = np.flatnonzero(job.of_part("held_out", number))
    if not len(rows):
        return None
    return fitted.scores(indicators(job.table, job.table.parts[number], job.book, features, rows))


def _reason_to_skip(run: Run, name: str, counts: BalanceSummary, picks: int) -> str | None:
    held = [entry["held_out"] for entry in counts["classes"]]
    limit = run.settings.evaluation.max_svm_classes
    if run.settings.input.target_bins:
        return "Evaluation was skipped: the label is a binned quantity, for which AUC means little."
    if not picks:
        return "Evaluation was skipped: no feature was selected."
    if np.count_nonzero(held[: counts["trained_classes"]]) < 2:
        return "Evaluation was skipped: it needs held-out rows of at least two classes."
    if name == "svm" and counts["trained_classes"] > limit:
        return (
            f"The SVM was skipped: it trains once per class, and there are more than {limit} "
            "(evaluation.max_svm_classes)."
        )
    return None


def run(run: Run, engine: Engine, stage: ModelStage) -> None:
    options, balanced = run.settings.evaluation, Balanced.load(run, engine)
    picked = [pick["index"] for pick in run.summary(REDUNDANCY)["selected"]]
    attempt = run.begin(stage)
    results: list[Result] = []
    notes: list[str] = []
    if reason := _reason_to_skip(run, stage.name, balanced.summary, len(picked)):
        attempt.commit({"results": [], "notes": [reason]})
        return
    columnar, table = run.require(COLUMNAR, engine), load_table(run, engine)
    usable = columnar.summary["usable_features"]
    with_all = usable <= max(options.max_baseline_features, len(picked))
    if not with_all:
        notes.append(
            f"The all-features baseline was skipped: {usable:,} usable features are more than "
            f"{options.max_baseline_features:,} (evaluation.max_baseline_features)."
        )
    sizes = {size for size in options.thresholds if size <= len(picked)} | {len(picked)}
    job = _Job(table, balanced, load_codebook(columnar, picked, with_all))
    model: Model = load(stage.model)(options, balanced.summary["trained_classes"])
    truth = balanced.read("classes")[balanced.read("held_out") > 0]
    weights = balanced.read("held_out_weights") if table.weight else None
    parts, folder = range(len(table.parts)), f"{attempt.folder}/training"

    for size in sorted(sizes | {usable} if with_all else sizes):
        run.progress(f"training on {size:,} features")
        engine.map(partial(_write_training_rows, job, model, size, f"{folder}-{size}"), parts)
        width = int(job.book.first_indicators[size])
        fitted = model.fit(engine, f"{folder}-{size}", width, warm_up=not results)
        files.remove(f"{folder}-{size}")
        scores = engine.map(partial(_score_hold_out, job, fitted, size), parts)
        results.append(
            {
                "model": stage.name,
                # The baseline goes by the table's width; unusable columns would add nothing.
                "features": table.features if size > len(picked) else size,
                "auc": macro_auc(
                    truth, np.concatenate([s for s in scores if s is not None]), weights
                ),
                "train_seconds": round(fitted.seconds, 3),
                "all_features": size == usable,
            }
        )
    attempt.commit({"results": results, "notes": notes})
