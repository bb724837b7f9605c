"""`infosift apply`: any table, reduced to a selection's features."""

import argparse
from typing import Any

from infosift.cli.session import keep_bad_rows, open_engine
from infosift.cli.terminal import Progress, warn
from infosift.errors import InputError, counted
from infosift.runs.plan import Plan
from infosift.runs.run import Run
from infosift.runs.select import throwaway_folder
from infosift.settings.checking import checked, with_changes
from infosift.settings.flags import changes_from
from infosift.settings.models import Settings
from infosift.settings.pipeline_file import with_absolute_paths
from infosift.sources.ingest.reading import ingest
from infosift.stages.reduce import write_reduced
from infosift.store import files
from infosift.store.typed import check_version


def read_selection(uri: str) -> dict[str, Any]:
    found = files.status(uri)
    if found and found.is_folder:
        inside = (f"{uri}/{name}" for name in ("selection.json", "latest.json"))
        uri = next(filter(files.status, inside), f"{uri}/selection.json")
    try:
        record = files.read_json(uri)
    except ValueError:
        record = []
    if record is None:
        raise InputError(f"Nothing exists at {uri}.")
    if not isinstance(record, dict) or not {"selected", "folder"} & record.keys():
        raise InputError(f"{uri} is not a selection.json or a latest.json.")
    check_version(record, uri)
    return record if "selected" in record else read_selection(f"{record['folder']}/selection.json")


def main(arguments: argparse.Namespace) -> int:
    picks = (selection := read_selection(files.normalise(arguments.selection)))["selected"]
    # Categories keep their spelling, even if this table happens to hold only digits there.
    texts = [pick["name"] for pick in picks if pick.get("kind") == "categorical"]
    given = {
        "path": arguments.data,
        "label": selection.get("label"),
        "categorical": texts + arguments.key,
    }
    raw = with_changes({"input": given, "output": arguments.out}, changes_from(arguments))
    settings = with_absolute_paths(checked(Settings, raw))
    out = str(settings.output)
    if files.children(out) or ((found := files.status(out)) and not found.is_folder):
        raise InputError(f"{out} already holds something. Give --out a new or empty folder.")

    with (
        Progress() as progress,
        throwaway_folder(arguments.work_dir) as folder,
        open_engine(arguments) as engine,
    ):
        progress("reading the input")
        inputs = Run(Plan(settings=settings), folder).find_input()
        table = ingest(inputs, settings.input, folder, engine, needs_label=False)
        progress("writing")
        try:
            write_reduced(table, [pick["name"] for pick in picks], arguments.key, out, engine)
        except BaseException:
            files.remove(out)
            raise
        kept = [keep_bad_rows(folder, arguments.bad_rows)] if table.bad_rows else []
    for warning in table.warnings + kept:
        warn(warning)
    print(f"Wrote {counted(table.rows, 'row')} with {counted(len(picks), 'feature')} to {out}")
    return 0
