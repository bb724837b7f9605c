"""Hold rows out, oversample the rest, and fix the order in which training rows are stored."""

import numpy as np

from infosift.checkpoints.balanced import SEGMENTS
from infosift.checkpoints.rows import load_table
from infosift.core import sampling
from infosift.core.arrays import Array
from infosift.core.layout import arrange, position_weights
from infosift.engines.base import Engine
from infosift.errors import InputError, counted, list_some
from infosift.evaluation.holdout import divide
from infosift.records.summaries import BalanceSummary
from infosift.runs.catalogue import BALANCE
from infosift.runs.run import Run
from infosift.sources.table.description import Table
from infosift.sources.table.labels import UNLABELLED, Labels, read_labels, read_weights
from infosift.sources.values import MISSING_WORDS
from infosift.store.arrays import write_arrays
from infosift.validation.suspects import look_alikes


def run(run: Run, engine: Engine) -> None:
    run.progress("balancing")
    table, rules = load_table(run, engine), run.settings.balance
    attempt = run.begin(BALANCE)
    labels = read_labels(table, run.settings.input.target_bins)
    given = read_weights(table)
    weights, unit = (None, 1.0) if given is None else sampling.whole_weights(given)
    are_counts = given is not None and unit == 1 and bool((given == weights).all())
    del given

    training = labels.classes != UNLABELLED
    unlabelled = table.rows - int(np.count_nonzero(training))
    if weights is not None:
        training &= weights > 0
    if not training.any():
        raise InputError(f"The label {table.label!r} is missing in every row.")
    division = divide(table, labels, training, rules, bool(run.settings.input.target_bins))
    held_out = division.held_out
    training &= ~held_out
    classes, names, trained = _training_classes_first(labels, training, table)

    copies = training.view(np.uint8)
    if rules.method == "ros":
        copies = sampling.oversample(classes, training, rules.ratio, rules.seed, weights)
    combined = copies if weights is None else _combine(copies, weights)
    layout, order = arrange(classes, combined)
    repeats = np.empty(0, np.int64)
    if weights is not None and are_counts:
        repeats = weights[order] * (position_weights(layout) > 0)
    segments = (layout.sizes, layout.weights, layout.classes, layout.row_weights)
    arrays = {
        "classes": classes,
        "weights": combined.astype(np.min_scalar_type(combined.max()), copy=False),
        "held_out": held_out.view(np.uint8),
        "held_out_weights": np.empty(0, np.int64) if weights is None else weights[held_out],
        "order": order,
        "repeats": repeats,
        "folds": division.folds[order] if len(division.folds) else division.folds,
        "held_out_groups": division.groups,
        "witnesses": np.empty(0, np.uint8)
        if weights is None
        else sampling.thinned(classes, weights * training, rules.seed)[order].view(np.uint8),
    }
    file = write_arrays(
        attempt.folder, "rows.arrow", arrays | dict(zip(SEGMENTS, segments, strict=True))
    )

    before, held = (
        sampling.sum_by_class(classes, chosen, len(names)) for chosen in (training, held_out)
    )
    after = sampling.sum_by_class(classes, copies, len(names))
    squares = sampling.sum_by_class(classes, combined, trained, power=2)
    effective = sampling.effective_rows(layout.class_totals.astype(np.float64), squares)
    summary: BalanceSummary = {
        "file": file,
        "classes": [
            {"name": name, "before": int(b), "after": int(a), "held_out": int(h)}
            for name, b, a, h in zip(names, before, after, held, strict=True)
        ],
        "trained_classes": trained,
        "training_rows": int(before.sum()),
        "counted_rows": int(repeats.sum() or before.sum()),
        "balanced_rows": int(after.sum()),
        "held_out_rows": int(held.sum()),
        "unlabelled_rows": unlabelled,
        "total_weight": int(layout.class_totals.sum()),
        "weight_unit": unit,
        "effective_rows": effective,
        "warnings": [*_warnings(names, before, unlabelled), *division.warnings],
    }
    if division.described:
        summary["held_out_by"] = division.described
    attempt.commit(summary, [file])


def _combine(copies: Array, weights: Array) -> Array:
    if float(copies @ weights.astype(np.float64)) > 2**54:
        raise InputError("The weights are too uneven to oversample. Set balancing to 'none'.")
    return np.multiply(copies, weights, dtype=np.int64)


def _training_classes_first(
    labels: Labels, training: Array, table: Table
) -> tuple[Array, list[str], int]:
    is_trained = sampling.sum_by_class(labels.classes, training, len(labels.names)) > 0
    order, trained = np.argsort(~is_trained, kind="stable"), int(is_trained.sum())
    names = [labels.names[at] for at in order]
    if trained == 0:
        raise InputError(f"The label {table.label!r} is missing in every row.")
    if trained == 1:
        raise InputError(
            f"The label {table.label!r} has only one class, {names[0]!r}, so no feature can say "
            "anything about it. Check the label column, or add rows of another class."
        )
    if is_trained.all():
        return labels.classes, names, trained
    return np.append(np.argsort(order), UNLABELLED).astype(np.int16)[labels.classes], names, trained


def _warnings(names: list[str], before: Array, unlabelled: int) -> list[str]:
    warnings = [f"Dropped {counted(unlabelled, 'row')} with no label."] if unlabelled else []
    if doubtful := [name for name in names if name in MISSING_WORDS and name.lower() != "none"]:
        warnings.append(
            f"The label value {list_some(doubtful)} was taken as a class. If it means that the "
            "label is missing, leave those cells empty."
        )
    if alike := look_alikes(names):
        warnings.append(
            f"Classes that look alike were kept apart: {'; '.join(map(list_some, alike[:5]))}. "
            "If they mean the same, merge them by spelling them alike in every input file."
        )
    if single := [name for name, rows in zip(names, before, strict=True) if rows == 1]:
        warnings.append(f"Classes with a single training row: {list_some(single)}.")
    if unseen := [name for name, rows in zip(names, before, strict=True) if rows == 0]:
        warnings.append(f"Classes with no training row: {list_some(unseen)}.")
    return warnings
