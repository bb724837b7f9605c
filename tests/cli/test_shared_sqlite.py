import sqlite3
import threading
from contextlib import closing

from infosift.cli.embedded.shared_sqlite import CONNECT_ARGS


def test_a_write_by_another_process_waits_for_a_savepoint_instead_of_failing_it(tmp_path):
    def connect():
        return closing(sqlite3.connect(tmp_path / "airflow.db", **CONNECT_ARGS))

    def heartbeat():
        with connect() as scheduler, scheduler:
            scheduler.execute("INSERT INTO writes VALUES ('heartbeat')")

    with connect() as backfill:
        backfill.executescript(
            "PRAGMA journal_mode=WAL; CREATE TABLE alembic_version (v); CREATE TABLE writes (who)"
        )
        cursor, other = backfill.cursor(), threading.Thread(target=heartbeat)
        cursor.execute("SAVEPOINT one")
        assert cursor.execute("SELECT who FROM writes").fetchall() == []
        other.start()
        other.join(0.5)
        cursor.execute("INSERT INTO writes VALUES ('backfill')")
        cursor.execute("RELEASE SAVEPOINT one")
        other.join()
        assert cursor.execute("SELECT who FROM writes").fetchall() == [
            ("backfill",),
            ("heartbeat",),
        ]
