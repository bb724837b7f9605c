"""A stage's files, written aside and committed by a manifest that is written last."""

import hashlib
import json
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import xxhash

from infosift.errors import InputError
from infosift.store import files

FORMAT_VERSION = 1
_ATTEMPT_PREFIX = "data-"


@dataclass(frozen=True)
class StoredFile:
    name: str  # relative to the attempt's folder
    size: int
    checksum: str


def store_bytes(folder: str, name: str, content: Any) -> StoredFile:
    files.write_bytes(f"{folder}/{name}", content)
    return StoredFile(name, len(content), xxhash.xxh3_64_hexdigest(content))


def damage_in(folder: str, file: StoredFile, deep: bool = True) -> str | None:
    """What is wrong with a stored file, if anything. Only a deep check reads it."""
    uri = f"{folder}/{file.name}"
    found = files.status(uri)
    if found is None:
        return f"{uri} is missing"
    if found.size != file.size:
        return f"{uri} has {found.size:,} bytes instead of {file.size:,}"
    if deep and files.checksum_of(uri) != file.checksum:
        return f"{uri} does not match its checksum"
    return None


def fingerprint_of(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


def check_version(record: dict[str, Any], uri: str) -> None:
    version = record.get("format_version")
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{uri} has format version {version}, and this infosift reads up to "
            f"{FORMAT_VERSION}. Upgrade infosift."
        )


def write_sealed(uri: str, record: dict[str, Any]) -> None:
    """Write JSON that carries its format version and its own checksum."""
    body = json.loads(json.dumps({"format_version": FORMAT_VERSION, **record}))
    files.write_json(uri, {**body, "checksum": fingerprint_of(body)})


def read_sealed(uri: str) -> dict[str, Any] | None:
    """None if the file is missing, cut short or altered."""
    try:
        record = files.read_json(uri)
    except ValueError:
        return None
    if not isinstance(record, dict) or record.pop("checksum", None) != fingerprint_of(record):
        return None
    check_version(record, uri)
    return record


@dataclass(frozen=True)
class Manifest:
    fingerprint: str
    folder: str  # where its files are
    stored: list[StoredFile]
    summary: dict[str, Any]
    seconds: float

    @property
    def size(self) -> int:
        return sum(file.size for file in self.stored)


@dataclass(frozen=True)
class Checkpoint:
    uri: str

    @property
    def _manifest_uri(self) -> str:
        return f"{self.uri}/manifest.json"

    def read(self, fingerprint: str | None = None) -> Manifest | None:
        """The committed manifest, if there is one with this fingerprint."""
        record = read_sealed(self._manifest_uri)
        if record is None or fingerprint not in (None, record["fingerprint"]):
            return None
        return Manifest(
            record["fingerprint"],
            f"{self.uri}/{record['folder']}",
            [StoredFile(**file) for file in record["files"]],
            record["summary"],
            record["seconds"],
        )

    def begin(self) -> str:
        """Each attempt gets its own folder, so a dying one cannot write into its successor's."""
        self._sweep(keep=current.folder if (current := self.read()) else "")
        return f"{self.uri}/{_ATTEMPT_PREFIX}{uuid.uuid4().hex[:12]}"

    def commit(
        self,
        folder: str,
        fingerprint: str,
        stored: Iterable[StoredFile],
        summary: dict[str, Any],
        seconds: float,
    ) -> None:
        listed = [{"name": f.name, "size": f.size, "checksum": f.checksum} for f in stored]
        record = {"fingerprint": fingerprint, "folder": files.base_name(folder), "files": listed}
        write_sealed(self._manifest_uri, {**record, "seconds": seconds, "summary": summary})
        self._sweep(keep=folder)

    def withdraw(self) -> None:
        """Uncommit, so that the stage's next run rebuilds it."""
        files.remove(self._manifest_uri)

    def _sweep(self, keep: str) -> None:
        for child in files.children(self.uri):
            if files.base_name(child.uri).startswith(_ATTEMPT_PREFIX) and child.uri != keep:
                files.remove(child.uri)
