"""The application that spark-submit starts: run_stage.py STAGE RUN_FOLDER [--round N]."""

import sys

from infosift.runs.launcher import main

if __name__ == "__main__":
    sys.exit(main())
