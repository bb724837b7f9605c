"""One round of the greedy search. The round that ends it commits the ranking."""

import time
from dataclasses import dataclass

import numpy as np

from infosift.checkpoints.balanced import Balanced
from infosift.checkpoints.blocks import Block, blocks_of
from infosift.checkpoints.rows import load_table
from infosift.core.criteria import Criterion, make_criterion
from infosift.core.layout import Layout
from infosift.core.statistics import ChanceTest
from infosift.engines.base import Engine
from infosift.errors import InputError, counted, list_some, printable
from infosift.records.picks import LoggedPick, Pick
from infosift.records.results import RankedPick, Stability
from infosift.records.summaries import Ranking, RelevanceSummary
from infosift.runs.catalogue import COLUMNAR, PICKS, REDUNDANCY, RELEVANCE
from infosift.runs.rounds import PickLog, picks_after
from infosift.runs.run import Run
from infosift.search import insight
from infosift.search.greedy import Greedy
from infosift.sources.table.description import Table
from infosift.store.checkpoint import damage_in

_LEAK_SHARE = 0.85  # binning can cost a perfect predictor a tenth of the label's entropy


@dataclass(frozen=True)
class _Inputs:
    table: Table
    layout: Layout
    criterion: Criterion
    blocks: list[Block]
    keep: list[int]
    chance: ChanceTest | None


def run(run: Run, engine: Engine, round_number: int | None = None) -> None:
    """Without a round number, make all the picks that are left."""
    inputs, selection = _load(run, engine), run.settings.selection
    relevance, log = run.require(RELEVANCE, engine), PickLog(run)
    usable = sum(block.features for block in inputs.blocks)
    last = min(selection.most_picks, usable)
    target = min(picks_after(run, round_number or selection.rounds), last)
    records = log.read(last)
    states = _saved_state(run, len(records))
    resumed = len(records)

    search = Greedy(
        engine, inputs.layout, inputs.criterion, inputs.blocks, blocks_of(relevance), states
    )
    with search:
        for record in records:
            search.add(record.pick)
        rejected = None
        while len(search.picks) < target:
            started, pairs_before = time.perf_counter(), search.pairs_counted
            pick = _next_pick(search, inputs, selection.lazy)
            if not _beats_chance(search, inputs, pick):
                rejected = pick
                break
            search.add(pick)
            rank, name = len(search.picks), inputs.table.name_of(pick.candidate.index)
            seconds, pairs = time.perf_counter() - started, search.pairs_counted - pairs_before
            records.append(LoggedPick(pick, seconds, pairs))
            if run.durable:
                log.write(rank, records[-1])
            run.progress(f"pick {rank} of {last}: {printable(name)}")

        if rejected is None and len(search.picks) < last:
            _save_state(run, search)
            return
        attempt = run.begin(REDUNDANCY)
        ranking = Ranking(
            selected=_describe(search.picks, inputs),
            search_seconds=sum(record.seconds for record in records),
            pairs_counted=sum(record.pairs for record in records),
            warnings=_leaks(inputs.table, relevance.summary)
            + _why_fewer(run, len(search.picks), rejected),
        )
        if run.plan.explain and search.picks:
            explained = insight.explain(search, inputs.table, relevance.summary)
            ranking["pick_redundancy"], ranking["passed_over"] = explained
        if selection.stability and search.picks:
            ranking["stability"] = _stability(run, engine, inputs, len(search.picks))
        if run.durable and len(records) > resumed:  # for a rerun with a larger k
            _save_state(run, search)
        attempt.commit(ranking)


def _load(run: Run, engine: Engine) -> _Inputs:
    selection, table = run.settings.selection, load_table(run, engine, with_rows=False)
    balanced, blocks = Balanced.load(run, engine), blocks_of(run.require(COLUMNAR, engine))
    criterion = run.criterion or make_criterion(
        selection.criterion, selection.beta, selection.gamma
    )
    keep = list(dict.fromkeys(table.index_of(name, "feature to keep") for name in selection.keep))
    chance = None
    if selection.k == "auto":
        counts, candidates = balanced.summary, sum(block.features for block in blocks)
        chance = ChanceTest(counts["effective_rows"], counts["trained_classes"], candidates)
    return _Inputs(table, balanced.layout(), criterion, blocks, keep, chance)


def _next_pick(search: Greedy, inputs: _Inputs, lazy: bool) -> Pick:
    rank = len(search.picks)
    forced = inputs.keep[rank] if rank < len(inputs.keep) else None
    pick = search.best(lazy, forced)
    if pick is None and forced is not None:
        raise InputError(
            f"Cannot keep {inputs.table.name_of(forced)!r}: it is excluded, constant or id-like "
            "in the training rows."
        )
    assert pick is not None, "the search never asks for more picks than there are features"
    return pick


def _beats_chance(search: Greedy, inputs: _Inputs, pick: Pick) -> bool:
    if inputs.chance is None or len(search.picks) < len(inputs.keep):
        return True
    gains = np.empty(0)
    if search.picks:
        (pairs,) = search.measure([(pick.block, pick.slot, len(search.picks))])
        gains = pairs.relevance - pairs.overlap
    pick_codes = np.array([earlier.code_count for earlier in search.picks])
    return inputs.chance.passes(pick.candidate.relevance, pick.code_count, gains, pick_codes)


def _saved_state(run: Run, recorded_picks: int) -> list[Block] | None:
    """State only saves counting, so any doubt about it means doing without."""
    manifest = run.checkpoint(PICKS).read(run.fingerprint(PICKS))
    if manifest is None or manifest.summary["picks"] > recorded_picks:
        return None
    if any(damage_in(manifest.folder, file) for file in manifest.stored):
        return None
    return blocks_of(manifest)


def _save_state(run: Run, search: Greedy) -> None:
    attempt = run.begin(PICKS)
    saved = search.save_state(attempt.folder)
    attempt.commit({"picks": len(search.picks), "blocks": saved}, saved)


def _stability(run: Run, engine: Engine, inputs: _Inputs, count: int) -> Stability:
    selection, chosen = run.settings.selection, []
    for number in range(selection.stability):
        run.progress(f"stability: subsample {number + 1} of {selection.stability}")
        subsample = (run.settings.balance.seed, number)
        with Greedy(
            engine, inputs.layout, inputs.criterion, inputs.blocks, subsample=subsample
        ) as search:
            while len(search.picks) < count:
                search.add(_next_pick(search, inputs, selection.lazy))
            chosen.append([pick.candidate.index for pick in search.picks])
    return insight.stability(chosen, inputs.table, sum(block.features for block in inputs.blocks))


def _describe(picks: list[Pick], inputs: _Inputs) -> list[RankedPick]:
    described: list[RankedPick] = []
    for rank, pick in enumerate(picks, 1):
        found = pick.candidate
        column = inputs.table.by_index.get(found.index)
        described.append(
            {
                "rank": rank,
                "name": inputs.table.name_of(found.index),
                "index": found.index,
                "score": found.score,
                "relevance": found.relevance,
                "redundancy": found.redundancy,
                "conditional_redundancy": found.conditional_redundancy,
                "kind": "categorical" if column and column.is_text else "numeric",
                "kept": rank <= len(inputs.keep),
            }
        )
    return described


def _leaks(table: Table, relevance: RelevanceSummary) -> list[str]:
    bar = _LEAK_SHARE * relevance["label_entropy"]
    names = [table.name_of(f["index"]) for f in relevance["strongest"] if f["relevance"] >= bar]
    if not names:
        return []
    return [
        f"Possible leakage: the label is all but determined by {list_some(names)}. If such a "
        "column is not known at prediction time, leave it out with --exclude."
    ]


def _why_fewer(run: Run, count: int, rejected: Pick | None) -> list[str]:
    selection = run.settings.selection
    if rejected and not count:
        return ["Selected nothing: no feature says more about the label than chance would."]
    if selection.k != "auto" and count < selection.k:
        return [f"k is {selection.k:,}, but the input has only {counted(count, 'usable feature')}."]
    if selection.k == "auto" and count == selection.max_k:
        return [f"Stopped at the maximum of {count:,} features; more may help. See --max-k."]
    return []
