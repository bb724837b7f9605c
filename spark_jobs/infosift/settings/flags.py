"""Flags that fill settings. Each flag's `dest` is its setting's dotted key."""

import argparse
from typing import Any

from infosift.core.criteria import NAMES


def _add(group: Any, *flags: str, key: str, **details: Any) -> None:
    if "action" not in details or details["action"] == "append":
        details.setdefault(
            "metavar", None if "choices" in details else key.rpartition(".")[2].upper()
        )
    group.add_argument(*flags, dest=key, default=argparse.SUPPRESS, **details)


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading (all guessed unless given)")
    switch = argparse.BooleanOptionalAction
    _add(
        group,
        "--format",
        key="input.format",
        help="csv, parquet, libsvm, arff, xlsx, jsonl; through Spark: orc, avro, table",
    )
    _add(group, "--delimiter", key="input.delimiter", metavar="CHAR", help="such as ';' or tab")
    _add(group, "--decimal", key="input.decimal", metavar="MARK", help="'.' or ','")
    _add(group, "--encoding", key="input.encoding", metavar="NAME", help="such as cp1251")
    _add(
        group,
        "--no-header",
        key="input.header",
        action="store_false",
        help="columns are then named 0, 1, 2, ...",
    )
    _add(group, "--skip-rows", key="input.skip_rows", metavar="N", help="lines above the header")
    _add(
        group,
        "--index-column",
        key="input.index_column",
        action=switch,
        help="whether the first column is a row index, to be ignored",
    )
    _add(
        group,
        "--backslash-escapes",
        key="input.backslash_escapes",
        action=switch,
        help="whether quotes within quotes are written as Spark does",
    )
    _add(group, "--sheet", key="input.sheet", metavar="NAME", help="of a workbook")
    _add(
        group,
        "--zero-based",
        key="input.zero_based",
        action=switch,
        help="whether LibSVM features count from 0",
    )
    _add(
        group,
        "--max-bad-share",
        key="input.max_bad_share",
        metavar="SHARE",
        help="share of broken rows to set aside, such as 0.01 (default 0)",
    )


def add_selection(parser: argparse.ArgumentParser, balance_default: str) -> None:
    group = parser.add_argument_group("columns")
    _add(
        group,
        "--label",
        key="input.label",
        metavar="COL",
        help="by name, or by position from 0 (-1 is the last); not for LibSVM",
    )
    _add(
        group,
        "--exclude",
        key="input.exclude",
        action="append",
        metavar="PATTERN",
        help="never pick these; repeatable",
    )
    _add(
        group,
        "--categorical",
        key="input.categorical",
        action="append",
        metavar="PATTERN",
        help="one code per value, never binned; repeatable",
    )
    _add(
        group,
        "--keep",
        key="selection.keep",
        action="append",
        metavar="NAME",
        help="pick this first; repeatable",
    )
    _add(group, "--weight", key="input.weight", metavar="COL", help="a column of row weights")
    _add(
        group,
        "--target-bins",
        key="input.target_bins",
        metavar="N",
        help="bin a numeric label into N quantiles",
    )

    group = parser.add_argument_group("selection")
    _add(group, "-k", key="selection.k", metavar="N", help="features to pick, or auto (default 10)")
    _add(group, "--max-k", key="selection.max_k", metavar="N", help="limit for auto (default 100)")
    _add(
        group,
        "--criterion",
        key="selection.criterion",
        metavar="C",
        help=f"{', '.join(NAMES)}, or an import path (default mrmr)",
    )
    _add(
        group, "--beta", key="selection.beta", metavar="B", help="for mifs, beta-gamma (default 1)"
    )
    _add(group, "--gamma", key="selection.gamma", metavar="G", help="for beta-gamma (default 1)")
    _add(group, "--bins", key="selection.bins", metavar="N", help="2 to 255 (default 10)")
    _add(
        group,
        "--binning",
        key="selection.binning",
        choices=("quantile", "width", "mdlp"),
        help="default quantile",
    )
    _add(
        group,
        "--balance",
        key="balance.method",
        choices=("ros", "none"),
        help=f"random oversampling of smaller classes (default {balance_default})",
    )
    _add(
        group,
        "--ratio",
        key="balance.ratio",
        metavar="R",
        help="oversample up to this share of the largest class (default 1)",
    )
    _add(group, "--seed", key="balance.seed", metavar="N", help="for all sampling (default 0)")
    _add(
        group,
        "--stability",
        key="selection.stability",
        metavar="N",
        help="repeat the selection on N half samples",
    )
    _add(
        group,
        "--no-lazy",
        key="selection.lazy",
        action="store_false",
        help="count every pair; the result is the same",
    )


def add_pipeline(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("pipeline")
    _add(group, "--out", key="output", metavar="URI", help="where checkpoints and results go")
    _add(
        group, "--test", key="input.test", metavar="DATA", help="a test set, in place of a hold-out"
    )
    _add(group, "--holdout", key="balance.holdout", metavar="SHARE", help="default 0.2")
    _add(
        group, "--suite", key="validation.suite", metavar="FILE", help="a Great Expectations suite"
    )
    _add(group, "--rounds", key="selection.rounds", metavar="N", help="search tasks (default 2)")
    _add(group, "--svm", key="evaluation.svm", choices=("sgd", "linear-svc"), help="default sgd")


def changes_from(arguments: argparse.Namespace) -> dict[str, Any]:
    return {key: value for key, value in vars(arguments).items() if "." in key or key == "output"}
