"""I(X;Y) and H(X) of every feature (Algorithm 3)."""

from functools import partial

import numpy as np

from infosift.checkpoints.balanced import Balanced
from infosift.checkpoints.blocks import Block, blocks_of, search_engine
from infosift.core.counting.measures import Counter, entropy
from infosift.core.criteria import TIE
from infosift.engines.base import Engine, Shared, Workspace
from infosift.records.summaries import RelevanceSummary, StrongFeature
from infosift.runs.catalogue import COLUMNAR, RELEVANCE
from infosift.runs.run import Run
from infosift.store.arrays import write_arrays
from infosift.store.checkpoint import ArrayFile

_STRONGEST = 200


def _measure_block(
    folder: str, layout: Shared, block: Block, workspace: Workspace
) -> tuple[ArrayFile, list[StrongFeature]]:
    index, columns = block.open(workspace.scratch)
    relevance, own_entropy = Counter([columns], layout.value, workspace.threads).relevances()
    arrays = {"relevance": relevance, "entropy": own_entropy}
    file = write_arrays(folder, f"relevance-{block.number:05}.arrow", arrays)
    bar = np.partition(relevance, -min(_STRONGEST, len(index)))[-min(_STRONGEST, len(index))]
    slots = np.flatnonzero(relevance >= bar - TIE)
    slots = slots[np.lexsort((index[slots], -relevance[slots].round(10)))][:_STRONGEST]
    return file, [
        {
            "index": int(index[slot]),
            "relevance": float(relevance[slot]),
            "block": block.number,
            "slot": slot,
        }
        for slot in slots.tolist()
    ]


def run(run: Run, engine: Engine) -> None:
    run.progress("measuring relevance")
    engine = search_engine(run, engine)
    layout = Balanced.load(run, engine).layout()
    blocks = blocks_of(run.require(COLUMNAR, engine))
    attempt = run.begin(RELEVANCE)
    shared = engine.share(layout)
    measured = engine.map(partial(_measure_block, attempt.folder, shared), blocks)
    engine.release(shared)
    strongest = [feature for _, features in measured for feature in features]
    strongest.sort(key=lambda feature: (-round(feature["relevance"], 10), feature["index"]))
    stored = [file for file, _ in measured]
    summary = RelevanceSummary(
        blocks=stored, label_entropy=entropy(layout.class_totals), strongest=strongest[:_STRONGEST]
    )
    attempt.commit(summary, stored)
