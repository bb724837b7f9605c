"""What spark-submit starts: one stage of one run."""

import argparse
import errno
import gc
import sys
import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext, suppress
from importlib import import_module
from itertools import takewhile

from infosift.engines.base import Engine
from infosift.errors import InputError, printable, redact
from infosift.runs import rounds
from infosift.runs.catalogue import (
    RANKING,
    REDUNDANCY,
    SUBMITTED,
    VALIDATE,
    ModelStage,
    Stage,
    load,
)
from infosift.runs.run import Run
from infosift.store import files
from infosift.store.lock import locked
from infosift.store.typed import FORMAT_VERSION

MARK = "[infosift]"  # starts the log lines meant for people


def failure_uri(run_uri: str, stage: str) -> str:
    return f"{run_uri}/checkpoints/{stage}/failure.json"


def _outdated_before(run: Run, stage: Stage[object]) -> list[Stage[object]]:
    earlier = takewhile(lambda other: other.name != stage.name, (VALIDATE, *RANKING))
    return [other for other in earlier if run.is_outdated(other)]


def has_work(run: Run, name: str, round_number: int | None = None) -> bool:
    if _outdated_before(run, SUBMITTED[name]):
        return True
    if round_number is None:
        return not run.is_done(SUBMITTED[name])
    return rounds.has_work(run, round_number)


def run_stage(run: Run, name: str, engine: Engine, round_number: int | None = None) -> None:
    stage = SUBMITTED[name]
    if name != VALIDATE.name:
        run.check_input_unchanged()
        _catch_up(run, stage, engine)
        run.manifest(VALIDATE)
    stage.load()(run, engine, *([round_number] if name == REDUNDANCY.name else []))


def _catch_up(run: Run, stage: Stage[object], engine: Engine) -> None:
    """After an upgrade in mid-run, Airflow goes on with the next task, not with the first."""
    if _outdated_before(run, stage):
        with locked(f"{run.uri}/checkpoints/.upgrade.lock"):  # the models' tasks run side by side
            for earlier in _outdated_before(run, stage):
                run.progress(f"rebuilding {earlier.name}, which another release made")
                earlier.load()(run, engine)


def _prepare(stage: Stage[object]) -> None:
    stage.load()
    if stage.preload:
        load(stage.preload)()
    if isinstance(stage, ModelStage):
        load(stage.model)
        if stage.name != "svm":  # which by default needs no DataFrames
            import_module("pyspark.ml.classification")


def _input_bytes(run: Run, stage: Stage[object]) -> int:
    """The size of a catalog's table is not known, and counts as huge."""
    found = run.find_input() if stage is VALIDATE else run.pinned_input()
    return sum(file.size for file in found)


def describe_failure(error: BaseException) -> str:
    """One line. A Spark error's own cause is the last Python error in its text."""
    text = str(error)
    if getattr(error, "errno", None) == errno.ENOSPC or "No space left on device" in text:
        return "No space left on device. Free some space; finished checkpoints are kept."
    if isinstance(error, InputError):
        return printable(redact(text))
    causes = [line for line in text.splitlines() if line[:1].isalpha() and "Error: " in line]
    summary = causes[0] if causes else f"{type(error).__name__}: {text.strip()}"
    return printable(redact(summary[:500]))


def main(arguments: list[str] | None = None) -> int:
    from infosift.engines.spark import SparkEngine

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage", choices=list(SUBMITTED))
    parser.add_argument("run", help="the run's folder")
    parser.add_argument("--round", type=int)
    parser.add_argument("--cluster-mode", action="store_true")
    options = parser.parse_args(arguments)
    gc.disable()  # importing is most of a short stage, and collections slow it by a third
    try:
        # In client mode the JVM stops Spark as it exits; stopping it here would idle for a second.
        with SparkEngine() if options.cluster_mode else nullcontext(SparkEngine()) as engine:
            if options.cluster_mode:  # YARN fails an application that never makes a context
                engine.context  # noqa: B018
            run = Run.open(options.run, lambda message: print(MARK, message, flush=True))
            stage = SUBMITTED[options.stage]
            chosen = engine.for_input(_input_bytes(run, stage))
            with ThreadPoolExecutor(1) as pool:  # Spark starts while this process imports
                starting: Future[object] | None = None
                if stage.uses_workers and chosen is engine:
                    starting = pool.submit(engine.start_workers)
                elif isinstance(stage, ModelStage):
                    starting = pool.submit(lambda: engine.context)
                _prepare(stage)
                if starting:
                    starting.result()
            gc.freeze()
            gc.enable()
            run_stage(run, options.stage, chosen, options.round)
    except Exception as error:
        is_final = isinstance(error, InputError)
        if not is_final:
            print(redact(traceback.format_exc()), file=sys.stderr)
        failure = {"message": describe_failure(error), "retry": not is_final}
        print(f"{MARK} error: {failure['message']}", flush=True)
        with suppress(Exception):  # the store itself may be what failed
            record = {"format_version": FORMAT_VERSION, **failure}
            files.write_json(failure_uri(options.run, options.stage), record)
        return 2 if is_final else 1
    return 0
