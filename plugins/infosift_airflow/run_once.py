"""Runs one DAG to its end in this process, as `airflow dags test` does: python -m ... NAME DATE."""

import runpy
import sys
from datetime import datetime

from infosift.home import shipped


def main(name: str, date: str) -> int:
    dag = runpy.run_path(str(shipped("dags/feature_selection.py")))["dags"][name]
    moment = datetime.fromisoformat(date)
    # The run id follows from `run_after`, so the same date finds its earlier checkpoints.
    return 0 if dag.test(logical_date=moment, run_after=moment).state == "success" else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
