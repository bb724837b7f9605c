"""Gathers the checkpoints' summaries into `selection.json` and `evaluation.json`."""

from typing import Any

from infosift import __version__
from infosift.runs.run import MODELS, Run
from infosift.store.checkpoint import FORMAT_VERSION


def selection_of(run: Run) -> dict[str, Any]:
    names = ("rows", "balance", "columnar", "relevance", "redundancy")
    manifests = {name: run.summary(name) for name in names}
    rows, balance, columnar, relevance, ranking = (m.summary for m in manifests.values())
    seconds = {"read" if name == "rows" else name: m.seconds for name, m in manifests.items()}
    seconds["redundancy"] += ranking["search_seconds"]
    selected = ranking["selected"]
    if stability := ranking.get("stability"):
        frequency = {entry["index"]: entry["frequency"] for entry in stability["frequencies"]}
        selected = [pick | {"frequency": frequency.get(pick["index"], 0.0)} for pick in selected]
    optional = ("stability", "passed_over", "pick_redundancy")
    return {
        "format_version": FORMAT_VERSION,
        "infosift_version": __version__,
        "criterion": type(run.criterion).__name__
        if run.criterion
        else run.settings.selection.criterion,
        "label": rows["label"],
        "rows": rows["rows"] - balance["unlabelled_rows"],
        "features": rows["features"],
        "selected": selected,
        "warnings": [note for m in manifests.values() for note in m.summary.get("warnings", [])],
        "seconds": {name: round(value, 4) for name, value in seconds.items()},
        "usable_features": columnar["usable_features"],
        "sparse_columns": columnar["sparse_columns"],
        "bad_rows": rows["bad_rows"],
        **{key: balance[key] for key in ("unlabelled_rows", "training_rows", "held_out_rows")},
        "classes": balance["classes"],
        "label_entropy": relevance["label_entropy"],
        "pairs_counted": ranking["pairs_counted"],
        **{key: ranking[key] for key in optional if key in ranking},
    }


def evaluation_of(run: Run) -> dict[str, Any]:
    summaries = [run.summary(model).summary for model in MODELS]
    return {
        "format_version": FORMAT_VERSION,
        "results": [result for summary in summaries for result in summary["results"]],
        "notes": list(dict.fromkeys(note for summary in summaries for note in summary["notes"])),
    }


def best_auc(evaluation: dict[str, Any], features: int) -> float | None:
    """The better model's AUC on this many picked features."""
    scores: list[float] = [r["auc"] for r in evaluation["results"] if r["features"] == features]
    return max(scores, default=None)
