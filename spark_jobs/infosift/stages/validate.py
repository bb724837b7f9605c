"""Parse and profile the input, then hold it to the expectations."""

from infosift.engines.base import Engine
from infosift.errors import InputError
from infosift.runs.run import Run
from infosift.stages import read as rows
from infosift.store import files
from infosift.store.checkpoint import FORMAT_VERSION, store_bytes
from infosift.validation import expectations
from infosift.validation.profile import profile


def run(run: Run, engine: Engine) -> None:
    if not run.is_done("rows"):
        rows.run(run, engine)
    table, rules = rows.load_table(run, engine), run.settings.validation
    for name in run.settings.selection.keep:  # better refused now than after the heavy stages
        table.index_of(name, "feature to keep")
    with run.writing("validate") as attempt:
        run.progress("profiling")
        figures = profile(table, run.settings.input.target_bins, engine)
        attempt.stored = [store_bytes(attempt.folder, "profile.json", files.json_bytes(figures))]
        del figures["missing_by_column"]
        run.progress("checking expectations")
        outcomes = expectations.check_profile(figures, rules)
        if rules.suite:
            outcomes += expectations.check_data(
                table, rules.suite, f"{attempt.folder}/data", engine
            )
        failed = [outcome for outcome in outcomes if not outcome["success"]]
        attempt.summary = {"success": not failed, "profile": figures, "results": outcomes}
        kept = f"{run.uri}/validation.json"
        files.write_json(kept, {"format_version": FORMAT_VERSION, **attempt.summary})
        if failed:
            reasons = " ".join(map(_describe, failed[:10]))
            raise InputError(f"Validation failed. {reasons} The full result is in {kept}.")


def _describe(outcome: expectations.Outcome) -> str:
    subject = f" on {outcome['column']!r}" if outcome["column"] else ""
    wanted = f", expected {outcome['requirement']}" if outcome["requirement"] else ""
    return f"{outcome['expectation']}{subject}: found {outcome['observed']}{wanted}."
