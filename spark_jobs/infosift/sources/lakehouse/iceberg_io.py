"""pyiceberg on infosift's own stores, so that one configuration serves the log and the data."""

import io
from typing import Any

from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.io import FileIO, InputFile
from pyiceberg.serializers import FromInputFile
from pyiceberg.table import StaticTable

from infosift.store import files


class _Input(InputFile):
    def __len__(self) -> int:
        return len(files.read_bytes(self.location))

    def exists(self) -> bool:
        return files.status(self.location) is not None

    def open(self, seekable: bool = True) -> Any:
        return io.BytesIO(files.read_bytes(self.location))


class _ReadOnly(FileIO):
    def new_input(self, location: str) -> InputFile:
        return _Input(files.normalise(location))

    def new_output(self, location: str) -> Any:
        raise PermissionError(location)

    def delete(self, location: Any) -> None:
        raise PermissionError(location)


def open_table(metadata_uri: str) -> StaticTable:
    metadata = FromInputFile.table_metadata(_Input(metadata_uri))
    return StaticTable(("input",), metadata, metadata_uri, _ReadOnly(), NoopCatalog("input"))
