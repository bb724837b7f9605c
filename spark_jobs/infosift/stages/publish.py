"""Write the results and the report, apply the quality gate, and switch `latest.json`."""

import shutil
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from infosift.engines.threads import ThreadEngine
from infosift.publishing import gate
from infosift.publishing.history import History, moment_of
from infosift.publishing.retention import remove_old_checkpoints
from infosift.records.results import Changes, Evaluation, Measure, Publication, Selection, Status
from infosift.runs.catalogue import REDUCE, VALIDATE, models_of
from infosift.runs.results import best_score, evaluation_of, selection_of
from infosift.runs.run import Run
from infosift.store import files
from infosift.store.typed import FORMAT_VERSION, DamagedRecord, read_record

_RESULT_FILES = ("selection.json", "evaluation.json", "report.html")
_DETAIL_FILES = ("run.json", "validation.json", "bad_rows.jsonl")
_READERS_GRACE_SECONDS = 1.0
_RUNS_SHOWN = 60


@dataclass(frozen=True)
class Outcome:
    status: Status
    message: str
    record: Publication  # what latest.json holds, or would have held
    selection: Selection
    evaluation: Evaluation
    switched_to: Publication | None = None  # what latest.json now holds, if this run changed it


def run(run: Run) -> Outcome:
    assert run.settings.output is not None
    run.check_input_unchanged()
    selection, evaluation = selection_of(run), evaluation_of(run)
    selection["pipeline"], selection["logical_date"] = run.settings.name, run.plan.date_text
    for stage in (VALIDATE, *models_of(run.settings)):
        selection["seconds"][stage.name] = round(run.manifest(stage).seconds, 4)
    selection["warnings"] += run.summary(VALIDATE)["warnings"]
    history = History(run.settings.output)
    # An experiment changes nothing that others read.
    with history.lock() if run.plan.may_publish else nullcontext(lambda: None) as check_held:
        outcome = _publish(run, selection, evaluation, history, check_held)
    try:
        run.save(finished=True)
        for removed in remove_old_checkpoints(run.settings, run.uri):
            run.progress(f"removed the old checkpoints of {removed}")
    except Exception as error:  # the results are out, and the next run will try again
        run.progress(f"warning: Could not remove old checkpoints: {error}")
    return outcome


def _publish(
    run: Run,
    selection: Selection,
    evaluation: Evaluation,
    history: History,
    check_held: Callable[[], None],
) -> Outcome:
    measure: Measure = "r2" if run.settings.input.target_bins else "auc"
    record = _record_of(run, selection, evaluation, measure)
    accepted = history.around(record)
    replaced = next((other for other in accepted if history.is_same_run(other, record)), None)
    others = [other for other in accepted if other is not replaced]
    earlier = [other for other in others if moment_of(other) <= moment_of(record)]
    record["changes"] = selection["changes"] = _changes(
        record["features"], earlier[-1] if earlier else None
    )
    if replaced:
        record["first_published_at"] = gate.accepted_since(replaced)
        score, old = record.get(measure), replaced.get(measure)
        if score is not None and old is not None:
            record["best"] = max(score, replaced.get("best", old))

    failures = gate.failures(run.settings.publish, record, accepted, measure)
    is_accepted = run.plan.may_publish and not failures
    standing = [*earlier, record, *others[len(earlier) :]]
    unseated = gate.unseated(record, standing, measure) if is_accepted else []
    newest = [other for other in standing if other not in unseated][-1]
    selection["status"], message = _verdict(run, failures, record, newest, unseated)
    files.remove(f"{run.uri}/unpublished")
    if replaced and is_accepted and _is_unchanged(replaced["folder"], selection, evaluation):
        record["folder"] = replaced["folder"]
    elif replaced:  # the results that latest.json may point to stay as they are
        record["folder"] += f"/results-{uuid.uuid4().hex[:8]}" if is_accepted else "/unpublished"
    if run.settings.publish.reduced and selection["status"] != "rejected":
        record["reduced"] = _copy_reduced(run, run.uri if is_accepted else record["folder"])
    outcome = Outcome(selection["status"], message, record, selection, evaluation)
    _write_results(run, outcome, [*earlier[-_RUNS_SHOWN:], record])
    check_held()
    if not is_accepted:
        if run.plan.may_publish and accepted and history.latest() is None:  # lost or damaged
            history.point_to(accepted[-1])
        return outcome

    history.add(record)
    for other in unseated:
        history.withdraw(other)
    has_switched = history.point_to(newest)
    if replaced and record["folder"] != run.uri:
        if replaced["folder"] == run.uri:
            time.sleep(_READERS_GRACE_SECONDS)
        _copy(_RESULT_FILES, record["folder"], run.uri)
    return replace(outcome, switched_to=newest if has_switched else None)


def _is_unchanged(folder: str, selection: Selection, evaluation: Evaluation) -> bool:
    """Whether old and new files tell the same, so that a mixture of them does no harm."""

    def scores(of: Evaluation) -> list[object]:
        return [{**result, "train_seconds": 0} for result in of["results"]]

    with suppress(DamagedRecord):
        picks = read_record(Selection, f"{folder}/selection.json")["selected"]
        old = read_record(Evaluation, f"{folder}/evaluation.json")
        return picks == selection["selected"] and scores(old) == scores(evaluation)
    return False


def _record_of(
    run: Run, selection: Selection, evaluation: Evaluation, measure: Measure
) -> Publication:
    names = [pick["name"] for pick in selection["selected"]]
    record: Publication = {
        "format_version": FORMAT_VERSION,
        "pipeline": run.settings.name,
        "logical_date": run.plan.date_text,
        "run_id": run.plan.run_id,
        "folder": run.uri,
        "run_folder": run.uri,
        "features": names,
        "auc": None,
        "published_at": datetime.now(UTC).isoformat(),
        "changes": None,
    }
    if (score := best_score(evaluation, len(names), measure)) is not None:
        record[measure] = score
    if (allowed := gate.limits(run.settings.publish, measure)[1]) is not None:
        record["allowed_drop"] = allowed
    return record


def _write_results(run: Run, outcome: Outcome, runs: list[Publication]) -> None:
    from infosift.report.page import render

    selection, evaluation, folder = outcome.selection, outcome.evaluation, outcome.record["folder"]
    page = render(selection, run.settings, evaluation, run.summary(VALIDATE), runs, outcome.message)
    contents = (files.json_bytes(selection), files.json_bytes(evaluation), page.encode())
    for name, content in zip(_RESULT_FILES, contents, strict=True):
        files.write_bytes(f"{folder}/{name}", content, durable=True)
    if folder != run.uri:
        _copy(
            [name for name in _DETAIL_FILES if files.status(f"{run.uri}/{name}")], run.uri, folder
        )


def _copy(names: Iterable[str], source: str, target: str) -> None:
    for name in names:
        with files.open_file(f"{source}/{name}") as old, files.replacing(f"{target}/{name}") as new:
            shutil.copyfileobj(old, new, files.CHUNK_BYTES)


def _changes(names: list[str], previous: Publication | None) -> Changes | None:
    if previous is None:
        return None
    changes: Changes = {
        "since": previous["logical_date"],
        "entered": [name for name in names if name not in previous["features"]],
        "left": [name for name in previous["features"] if name not in names],
        "previous_auc": previous["auc"],
    }
    if "r2" in previous:
        changes["previous_r2"] = previous["r2"]
    return changes


def _verdict(
    run: Run,
    failures: list[str],
    record: Publication,
    newest: Publication,
    unseated: list[Publication],
) -> tuple[Status, str]:
    if not run.plan.may_publish:
        fails = f" It would fail the gate: {'; '.join(failures)}." if failures else ""
        return "experiment", f"An experiment: latest.json is unchanged.{fails}"
    if failures:
        return "rejected", f"Not published: {'; '.join(failures)}. latest.json is unchanged."
    dates = ", ".join(other["logical_date"] for other in unseated)
    withdrawn = (
        f" Withdrew {dates}, which finished first but scored too far below this run." * bool(dates)
    )
    if newest is not record:
        return (
            "superseded",
            f"Recorded; latest.json stays at the later {newest['logical_date']}.{withdrawn}",
        )
    return "published", f"Published: latest.json points to this run.{withdrawn}"


def _copy_reduced(run: Run, results: str) -> str:
    """Out of the checkpoints, which retention removes. A table that may be in use is left alone."""
    folder = f"{results}/reduced-{run.fingerprint(REDUCE)[:8]}"
    if files.status(f"{folder}/_SUCCESS"):
        return folder
    with ThreadEngine() as engine:
        manifest = run.require(REDUCE, engine)
    files.remove(folder)
    _copy([file.name for file in manifest.stored], manifest.folder, folder)
    files.write_bytes(f"{folder}/_SUCCESS", b"")
    return folder
