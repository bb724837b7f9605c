"""The driver's side of the search (Algorithm 1): one job per pick, and one column sent out."""

import uuid
from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import Any, Self

import numpy as np

from infosift.checkpoints.blocks import Block
from infosift.core.arrays import starts_of
from infosift.core.candidates import Candidate, choose
from infosift.core.counting.measures import pick_record, pick_record_size
from infosift.core.criteria import Criterion, Pairs
from infosift.core.layout import Layout, position_count
from infosift.engines.base import Engine, Shared
from infosift.records.picks import Pick
from infosift.search.shard import Shard, Step, Worker, discard, on_shard, weighted
from infosift.store.checkpoint import ArrayFile

_BYTES_PER_FEATURE = 200  # what a feature costs apart from its data


def _assign(blocks: list[Block], shards: int) -> list[list[int]]:
    """Largest first, each to the lightest shard."""
    groups: list[list[int]] = [[] for _ in range(min(shards, len(blocks)))]
    loads = np.zeros(len(groups))
    costs = [block.file.size + _BYTES_PER_FEATURE * block.features for block in blocks]
    for number in np.argsort(costs, kind="stable")[::-1].tolist():
        lightest = int(np.argmin(loads))
        groups[lightest].append(number)
        loads[lightest] += costs[number]
    return [sorted(group) for group in groups]


class Greedy:
    def __init__(
        self,
        engine: Engine,
        layout: Layout,
        criterion: Criterion,
        blocks: list[Block],
        relevances: list[Block] | None = None,
        states: list[Block] | None = None,
        subsample: tuple[int, int] | None = None,
    ) -> None:
        self.picks: list[Pick] = []
        self.pairs_counted = 0
        self._engine, self._criterion, self._blocks = engine, criterion, blocks
        self._id, self._subsample = f"search-{uuid.uuid4().hex}", subsample
        self._layout, self._shared_layout = weighted(layout, subsample), engine.share(layout)
        self._record_sizes: list[int] = []
        self._sent = 0

        def among(group: list[int], listed: list[Block] | None) -> list[Block] | None:
            return listed and [listed[number] for number in group]

        self._shards = engine.pin(
            [
                Shard(
                    at, [blocks[n] for n in group], among(group, relevances), among(group, states)
                )
                for at, group in enumerate(_assign(blocks, engine.shards))
            ]
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_error: object) -> None:
        if kind is None:  # after a failure the engine may be gone; it removes its own scratch
            self._shards.map(partial(discard, self._id, self._subsample is None))
            self._shards.release()
            self._engine.release(self._shared_layout)

    def best(self, lazy: bool, only_index: int | None = None) -> Pick | None:
        """The next pick, or the given feature with its exact score; None if there is none."""
        offers = self._on_shards(methodcaller("offer", lazy, only_index))
        self.pairs_counted += sum(pairs for _, pairs in offers)
        contenders: dict[Candidate, Pick] = {p.candidate: p for picks, _ in offers for p in picks}
        winner = choose(contenders)
        return None if winner is None else contenders[winner]

    def add(self, pick: Pick) -> None:
        self.picks.append(pick)
        classes, positions = len(self._layout.class_totals), position_count(self._layout)
        self._record_sizes.append(pick_record_size(pick.code_count, classes, positions))

    def measure(self, wanted: list[tuple[int, int, int]]) -> list[Pairs]:
        """For each (block, slot, n): that feature against the first n picks."""
        found: dict[int, Pairs] = {}
        for some in self._on_shards(methodcaller("measure", wanted)):
            found |= some
        return [found[at] for at in range(len(wanted))]

    def save_state(self, folder: str) -> list[ArrayFile]:
        found: dict[int, ArrayFile] = {}
        for some in self._on_shards(methodcaller("save_state", folder)):
            found |= some
        return [found[block.number] for block in self._blocks]

    def _on_shards(self, action: Callable[[Worker], Any]) -> list[Any]:
        newest: Shared | None = None
        if self._sent < len(self.picks):
            column = self._blocks[self.picks[-1].block].column(self.picks[-1].slot)
            newest = self._engine.share(pick_record(column, self._layout))
            self._sent = len(self.picks)
        step = Step(
            self._id,
            self._shared_layout,
            self._subsample,
            self._criterion,
            self.picks,
            starts_of(np.array(self._record_sizes, np.int64)),
            {pick.block: self._blocks[pick.block] for pick in self.picks},
            newest,
        )
        results = self._shards.map(partial(on_shard, step, action))
        if newest is not None:
            self._engine.release(newest)
        return results
