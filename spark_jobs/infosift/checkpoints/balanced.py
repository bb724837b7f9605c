"""The checkpoint of `balance`: each row's class and weight, and the order of training rows."""

from dataclasses import dataclass

from infosift.core.arrays import Array
from infosift.core.layout import Layout, make_layout
from infosift.engines.base import Engine
from infosift.records.summaries import BalanceSummary
from infosift.runs.catalogue import BALANCE
from infosift.runs.run import Run
from infosift.store.arrays import read_slice

SEGMENTS = ("segment_sizes", "segment_weights", "segment_classes", "position_weights")


@dataclass(frozen=True)
class Balanced:
    """Per source row it holds `classes`, `weights` (0 unless trained on) and
    `held_out`; per position, the source row in `order`; and `held_out_weights`, if rows have any.
    """

    folder: str
    summary: BalanceSummary

    @classmethod
    def load(cls, run: Run, engine: Engine) -> "Balanced":
        manifest = run.require(BALANCE, engine)
        return cls(manifest.folder, manifest.summary)

    def read(self, name: str, start: int = 0, end: int = -1) -> Array:
        return read_slice(self.folder, self.summary["file"], name, start, end)

    def layout(self) -> Layout:
        return make_layout(*map(self.read, SEGMENTS))
