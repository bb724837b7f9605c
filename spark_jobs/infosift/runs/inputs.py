"""The files that a plan means: its input, its test set and its labels."""

import time
from dataclasses import replace

from infosift.errors import InputError
from infosift.runs.plan import Plan
from infosift.sources.lakehouse.snapshot import AsOf
from infosift.sources.locate import InputFile, locate
from infosift.store import files


def find_input(plan: Plan) -> list[InputFile]:
    if plan.input.format == "table":
        found = _catalog_tables(plan)
    else:
        found = [file for uri in plan.input_uris() for file in _own(uri, plan.as_of)]
        found += [file for uri in plan.test_uris() for file in _beside(uri, plan.as_of, True)]
    for uri in plan.label_uris():
        found += [replace(file, holds_labels=True) for file in _beside(uri, plan.as_of, False)]
    marker = plan.input.ready_marker
    found = [file for file in found if files.base_name(file.uri) != marker] or found
    return list({(file.uri, file.is_test, file.holds_labels): file for file in found}.values())


def _catalog_tables(plan: Plan) -> list[InputFile]:
    """They have no version, so they are always read anew."""
    if plan.as_of is not None:
        raise InputError(
            "--as-of does not work with --format table, which reads a table as it is now. Give a "
            "Delta or Iceberg table's folder, or a view that selects the version."
        )
    wanted = [(name, False) for name in plan.input_uris()]
    wanted += [(name, True) for name in plan.test_uris()]
    return [InputFile(name, time.time_ns(), "", {}, is_test) for name, is_test in wanted]


def _own(uri: str, as_of: AsOf) -> list[InputFile]:
    found = locate(uri, as_of=as_of)
    if as_of is not None and not any(file.snapshot for file in found):
        raise InputError(f"--as-of needs a Delta or Iceberg table, and {uri} is neither.")
    return found


def _beside(uri: str, as_of: AsOf, is_test: bool) -> list[InputFile]:
    """A test set or labels. They may be plain files, whatever the input is."""
    is_version = isinstance(as_of, int)
    found = locate(uri, is_test, None if is_version else as_of)
    if is_version and any(file.snapshot for file in found):
        raise InputError(
            f"A version belongs to one table, and {uri} has versions too. Give --as-of a moment."
        )
    return found
