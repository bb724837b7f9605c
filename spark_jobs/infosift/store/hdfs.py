"""HDFS through hdfs-native, which needs no JVM and so works inside Python workers."""

from typing import Any

from hdfs_native.fsspec import HdfsFileSystem


class _Hdfs(HdfsFileSystem):  # type: ignore[misc,unused-ignore]
    cachable = False

    @classmethod
    def _strip_protocol(cls, path: str) -> str:
        # The library parses paths as URLs, which cuts names at '?' and '#'.
        return "/" + path.partition("://")[2].partition("/")[2] if "://" in path else path

    def mv(self, path1: str, path2: str, **_options: Any) -> None:
        self.client.rename(path1, path2, True)

    def _open(self, path: str, mode: str = "rb", **options: Any) -> Any:  # type: ignore[override]
        if mode == "xb":
            return super()._open(path, "wb", overwrite=False)  # type: ignore[no-untyped-call,unused-ignore]
        return super()._open(path, mode, **options)  # type: ignore[no-untyped-call,unused-ignore]


class _Viewfs(_Hdfs):
    protocol = "viewfs"


def connect(scheme: str, authority: str) -> Any:
    host, _, port = authority.rpartition("@")[2].partition(":")
    return (_Viewfs if scheme == "viewfs" else _Hdfs)(host or None, int(port) if port else None)
