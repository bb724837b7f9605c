"""I(X;Y) and H(X) of every feature (Algorithm 3)."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from infosift.checkpoints.blocks import Block, blocks_of
from infosift.core.counting.measures import Counter, entropy
from infosift.core.criteria import TIE
from infosift.engines.base import Engine, Shared, Workspace
from infosift.runs.run import Run
from infosift.stages.balance import Balanced
from infosift.store.arrays import ArrayFile, write_arrays

_STRONGEST = 200


def _measure_block(
    folder: str, layout: Shared, block: Block, workspace: Workspace
) -> tuple[ArrayFile, list[dict[str, Any]]]:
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
    layout = Balanced.load(run, engine).layout()
    blocks = blocks_of(run.require("columnar", engine))
    with run.writing("relevance") as attempt:
        shared = engine.share(layout)
        measured = engine.map(partial(_measure_block, attempt.folder, shared), blocks)
        engine.release(shared)
        strongest = [feature for _, features in measured for feature in features]
        strongest.sort(key=lambda feature: (-round(feature["relevance"], 10), feature["index"]))
        attempt.stored = [file for file, _ in measured]
        attempt.summary = {
            "blocks": [asdict(file) for file, _ in measured],
            "label_entropy": entropy(layout.class_totals),
            "strongest": strongest[:_STRONGEST],
        }
