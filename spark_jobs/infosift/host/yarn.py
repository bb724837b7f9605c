"""Kills a YARN application by its tag: python -m infosift.host.yarn TAG.

A tag is known before the application has an id, so a kill cannot come too early.
"""

import re
import shutil
import subprocess
import sys
import time

_TRIES = 3


def kill_tagged(tag: str) -> None:
    """In a process of its own, since a task that is being killed has only seconds left."""
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-m", __name__, tag]
    subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)


def _applications(*words: str) -> str:
    """Hadoop's own command, or else the same class from Spark's jars."""
    program = ["spark-class", "org.apache.hadoop.yarn.client.cli.ApplicationCLI"]
    command = [
        *(["yarn"] if shutil.which("hadoop") and shutil.which("yarn") else program),
        "application",
        *words,
    ]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False).stdout


if __name__ == "__main__":
    for _ in range(_TRIES):  # the submit may have been on its way
        if found := re.findall(
            r"^\s*(application_[\d_]+)", _applications("-list", "-appTags", sys.argv[1]), re.M
        ):
            _applications("-kill", *found)
            break
        time.sleep(2)
