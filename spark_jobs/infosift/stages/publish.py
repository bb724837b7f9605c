"""Write the results and the report, apply the quality gate, and switch `latest.json`."""

import shutil
from dataclasses import dataclass
from datetime import UTC, datetime

from infosift.engines.threads import ThreadEngine
from infosift.publishing.history import History, moment_of
from infosift.publishing.retention import remove_old_checkpoints
from infosift.records.results import Changes, Evaluation, Publication, Selection, Status
from infosift.runs.catalogue import MODELS, REDUCE, VALIDATE
from infosift.runs.results import best_auc, evaluation_of, selection_of
from infosift.runs.run import Run
from infosift.settings.models import Publishing
from infosift.store import files
from infosift.store.typed import FORMAT_VERSION


@dataclass(frozen=True)
class Outcome:
    status: Status
    message: str
    record: Publication  # what latest.json holds, or would have held
    selection: Selection
    evaluation: Evaluation


def run(run: Run) -> Outcome:
    from infosift.report.page import render

    assert run.settings.output is not None
    run.check_input_unchanged()
    selection, evaluation = selection_of(run), evaluation_of(run)
    validation = run.summary(VALIDATE)
    selection["seconds"] |= {
        stage.name: round(run.manifest(stage).seconds, 4) for stage in (VALIDATE, *MODELS.values())
    }
    history, names = History(run.settings.output), [pick["name"] for pick in selection["selected"]]
    record: Publication = {
        "format_version": FORMAT_VERSION,
        "pipeline": run.settings.name,
        "logical_date": run.plan.date_text,
        "run_id": run.plan.run_id,
        "folder": run.uri,
        "run_folder": run.uri,
        "features": names,
        "auc": best_auc(evaluation, len(names)),
        "published_at": datetime.now(UTC).isoformat(),
        "changes": None,
    }
    earlier, own_earlier = history.up_to(record), history.has_published(run.uri)
    previous = earlier[-1] if earlier else None
    record["changes"] = selection["changes"] = _changes(names, previous)

    # A backfill is held to the selection before its date; a rerun also to the one it replaces.
    before = [other["auc"] for other in (previous, own_earlier) if other and other["auc"]]
    failures = _gate(run.settings.publish, record, max(before, default=None))
    status, message = _verdict(run, failures, record, history.latest())
    if own_earlier and status in ("rejected", "experiment"):
        record["folder"] = f"{run.uri}/unpublished"  # the published results must stay as they are
    else:
        files.remove(f"{run.uri}/unpublished")
    folder = record["folder"]
    if run.settings.publish.reduced and status != "rejected":
        record["reduced"] = _copy_reduced(run, folder)

    def write_results() -> None:
        selection["pipeline"], selection["status"] = run.settings.name, status
        selection["logical_date"] = run.plan.date_text
        page = render(selection, run.settings, evaluation, validation, [*earlier, record], message)
        files.write_json(f"{folder}/selection.json", selection, durable=True)
        files.write_json(f"{folder}/evaluation.json", evaluation, durable=True)
        files.write_bytes(f"{folder}/report.html", page.encode(), durable=True)

    write_results()
    if (
        status in ("published", "superseded")
        and not history.publish(record)
        and status == "published"
    ):
        status, message = _verdict(run, failures, record, history.latest())  # lost a race
        write_results()
    run.save(finished=True)
    for removed in remove_old_checkpoints(run.settings, run.uri):
        run.progress(f"removed the old checkpoints of {removed}")
    return Outcome(status, message, record, selection, evaluation)


def _changes(names: list[str], previous: Publication | None) -> Changes | None:
    if previous is None:
        return None
    return {
        "since": previous["logical_date"],
        "entered": [name for name in names if name not in previous["features"]],
        "left": [name for name in previous["features"] if name not in names],
        "previous_auc": previous["auc"],
    }


def _gate(rules: Publishing, record: Publication, before: float | None) -> list[str]:
    auc = record["auc"]
    if not record["features"]:
        return ["no feature was selected"]
    if auc is None:
        is_gated = rules.min_auc is not None or rules.max_auc_drop is not None
        return ["the gate needs an AUC, and evaluation was skipped"] if is_gated else []
    failures = []
    if rules.min_auc is not None and auc < rules.min_auc:
        failures.append(f"AUC {auc:.4f} is below the least allowed, {rules.min_auc:g}")
    if rules.max_auc_drop is not None and before and before - auc > rules.max_auc_drop:
        failures.append(
            f"AUC fell from {before:.4f} to {auc:.4f}, by more than {rules.max_auc_drop:g}"
        )
    return failures


def _verdict(
    run: Run, failures: list[str], record: Publication, latest: Publication | None
) -> tuple[Status, str]:
    if not run.plan.may_publish:
        gate = f" It would fail the gate: {'; '.join(failures)}." if failures else ""
        return "experiment", f"An experiment: latest.json is unchanged.{gate}"
    if failures:
        return "rejected", f"Not published: {'; '.join(failures)}. latest.json is unchanged."
    if latest is not None and moment_of(latest) > moment_of(record):
        return "superseded", f"Recorded; latest.json stays at the later {latest['logical_date']}."
    return "published", "Published: latest.json points to this run."


def _copy_reduced(run: Run, results: str) -> str:
    """Out of the checkpoints, which retention removes. A table that may be in use is left alone."""
    folder = f"{results}/reduced-{run.fingerprint(REDUCE)[:8]}"
    if files.status(f"{folder}/_SUCCESS"):
        return folder
    with ThreadEngine() as engine:
        manifest = run.require(REDUCE, engine)
    files.remove(folder)
    for file in manifest.stored:
        with (
            files.open_file(f"{manifest.folder}/{file.name}") as source,
            files.replacing(f"{folder}/{file.name}") as target,
        ):
            shutil.copyfileobj(source, target, files.CHUNK_BYTES)
    files.write_bytes(f"{folder}/_SUCCESS", b"")
    return folder
