"""What spark-submit starts: one stage of one run."""

import argparse
import errno
import gc
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from importlib import import_module

from infosift.engines.base import Engine
from infosift.errors import InputError, printable, redact
from infosift.runs.run import MODELS, Run
from infosift.store import files
from infosift.store.checkpoint import FORMAT_VERSION

STAGES = ("validate", "balance", "columnar", "relevance", "redundancy", *MODELS, "reduce")
MARK = "[infosift]"  # starts the log lines meant for people


def failure_uri(run_uri: str, stage: str) -> str:
    return f"{run_uri}/checkpoints/{stage}/failure.json"


def run_stage(run: Run, stage: str, engine: Engine, round_number: int | None = None) -> None:
    if stage != "validate":
        run.summary("validate")
        run.check_input_unchanged()
    if stage in MODELS:
        import_module("infosift.stages.evaluate").run(run, engine, stage)
    elif stage == "redundancy":
        import_module("infosift.stages.redundancy").run(run, engine, round_number)
    else:
        import_module(f"infosift.stages.{stage}").run(run, engine)


def _import_for(stage: str) -> None:
    import_module(f"infosift.stages.{'evaluate' if stage in MODELS else stage}")
    if stage == "redundancy":  # the only stage whose driver always runs kernels
        import_module("infosift.core.compiled").start_runtime()
    if stage == "validate":
        import_module("infosift.validation.expectations").library()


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
    parser.add_argument("stage", choices=STAGES)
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
            with ThreadPoolExecutor(1) as pool:  # Spark starts while this process imports
                starting = pool.submit(engine.start_workers) if options.stage != "balance" else None
                _import_for(options.stage)
                if starting:
                    starting.result()
            gc.freeze()
            gc.enable()
            run_stage(run, options.stage, engine, options.round)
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
