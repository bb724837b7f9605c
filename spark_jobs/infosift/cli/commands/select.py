"""`infosift select`: the ranking alone."""

import argparse
import json

from infosift.cli.session import keep_bad_rows, open_engine
from infosift.cli.terminal import Progress, warn
from infosift.report.text import ranking_lines
from infosift.runs.select import select, throwaway_folder
from infosift.settings.checking import checked, with_changes
from infosift.settings.flags import changes_from
from infosift.settings.models import Settings
from infosift.settings.pipeline_file import with_absolute_paths
from infosift.store import files


def main(arguments: argparse.Namespace) -> int:
    raw = {"input": {"path": arguments.data}, "balance": {"method": "none", "holdout": 0}}
    settings = with_absolute_paths(checked(Settings, with_changes(raw, changes_from(arguments))))
    with (
        Progress() as progress,
        throwaway_folder(arguments.work_dir) as folder,
        open_engine(arguments) as engine,
    ):
        selection = select(
            settings, engine, folder, explain=bool(arguments.report), progress=progress
        )
        if selection["bad_rows"]:
            selection["warnings"].append(keep_bad_rows(folder, arguments.bad_rows))

    for warning in selection["warnings"]:
        warn(warning)
    print(
        json.dumps(selection, indent=1) if arguments.json else "\n".join(ranking_lines(selection))
    )
    if arguments.report:
        from infosift.report.page import render

        files.write_bytes(files.normalise(arguments.report), render(selection, settings).encode())
    return 0
