"""`infosift examples`: the data that the example pipelines read."""

import argparse
from pathlib import Path

from infosift.cli.example_data import write_examples
from infosift.host.home import home, shipped


def main(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.folder).absolute() if arguments.folder else home() / "examples"
    write_examples(folder)
    print(f"Example data is in {folder}; the pipelines are in {shipped('include/pipelines')}")
    return 0
