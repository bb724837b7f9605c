"""From a file, folder or glob to the data files it means."""

import glob
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from urllib.parse import unquote

from infosift.errors import InputError, nearest_hint
from infosift.store import files

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_NOT_DATA = re.compile(r"^[_.]|^~\$|\.(crc|md|tmp|_COPYING_)$|^readme", re.IGNORECASE)


@dataclass(frozen=True)
class InputFile:
    uri: str
    size: int
    version: str
    partition: dict[str, str | None] = field(default_factory=dict)  # from key=value folders
    is_test: bool = False

    def check_unchanged(self) -> None:
        now = files.status(self.uri)
        if now is None or (now.size, now.version) != (self.size, self.version):
            raise InputError(
                f"{self.uri} {'changed' if now else 'was removed'} during the run, and old and new "
                "rows are never mixed. Run again, or clear the task 'validate' with its downstream."
            )


def _is_data(name: str) -> bool:
    return "=" in name or not _NOT_DATA.search(name)


def _walk(found: files.Status) -> Iterator[files.Status]:
    if not found.is_folder:
        yield found
        return
    for child in files.children(found.uri):
        if _is_data(files.base_name(child.uri)):
            yield from _walk(child)


def _matches(folder: str, patterns: list[str]) -> Iterator[files.Status]:
    pattern, *rest = patterns
    if pattern == "**" and rest:
        yield from _matches(folder, rest)
    for child in files.children(folder):
        name = files.base_name(child.uri)
        if name != pattern and not (_is_data(name) and fnmatchcase(name, pattern)):
            continue
        if not rest:
            yield child
        elif child.is_folder:
            yield from _matches(child.uri, patterns if pattern == "**" else rest)


def _natural(uri: str) -> list[str | int]:
    """So that part-10 follows part-9."""
    return [int(run) if at % 2 else run for at, run in enumerate(re.split(r"([0-9]+)", uri))]


def find(uri: str) -> tuple[str, list[files.Status]]:
    """The fixed folder that `uri` starts with, and the data files it names, in order."""
    exact = files.status(uri)
    if exact is not None:
        root, tops = uri, [exact]
    else:
        steps = uri.split("/")
        fixed = next((at for at, step in enumerate(steps) if glob.has_magic(step)), len(steps))
        root = "/".join(steps[:fixed])
        tops = list(_matches(root, steps[fixed:])) if fixed < len(steps) else []
    found = {file.uri: file for top in tops for file in _walk(top)}
    return root, [found[name] for name in sorted(found, key=_natural)]


def locate(uri: str, is_test: bool = False) -> list[InputFile]:
    """Each non-empty data file, with the key=value pairs of the folders below `uri`."""
    root, found = find(uri)
    if not found and files.status(uri):
        raise InputError(f"The folder {uri} holds no data files.")
    if not found:
        siblings = [files.base_name(child.uri) for child in files.children(files.parent(uri))]
        hint = nearest_hint(files.base_name(uri), siblings[:2000])
        raise InputError(f"Nothing exists at {uri}.{hint}")
    if not any(file.size for file in found):
        raise InputError(f"{uri} is empty.")
    return [
        InputFile(file.uri, file.size, file.version, _partition(file.uri[len(root) :]), is_test)
        for file in found
        if file.size
    ]


def _partition(below_root: str) -> dict[str, str | None]:
    pairs = [step.split("=", 1) for step in below_root.split("/")[:-1] if "=" in step]
    return {unquote(key): None if value == _HIVE_NULL else unquote(value) for key, value in pairs}
