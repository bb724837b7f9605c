"""Seeded synthetic data, streamed to Parquet or LibSVM in chunks that are made in parallel.

Among noise, at random places, are 10 relevant features, a noisy copy of 5 of them, and 2 features
that tell about the label only together with a relevant one. Nothing is tuned to help pruning.
"""

import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from infosift.core.arrays import Array
from infosift.core.compiled import kernel
from infosift.engines.base import available_cores

RELEVANT, REDUNDANT, INTERACTING = 10, 5, 2
_CELLS_PER_FILE = 200_000_000
_ENTRIES_PER_FILE = 8_000_000


@dataclass(frozen=True)
class Shape:
    rows: int
    features: int
    values: tuple[int, ...] = (4,)  # cycled over the columns; 0 means continuous
    non_zeros: int = 0  # per row, for sparse data
    positive_share: float = 0.5
    seed: int = 0

    def scaled(self, fraction: float) -> "Shape":
        return replace(self, rows=max(1000, round(self.rows * fraction)))

    @property
    def planted(self) -> dict[str, list[int]]:
        count = RELEVANT + REDUNDANT + INTERACTING
        places = (
            np.random.default_rng(self.seed).choice(self.features, count, replace=False).tolist()
        )
        return {
            "relevant": places[:RELEVANT],
            "redundant": places[RELEVANT:-INTERACTING],
            "interacting": places[-INTERACTING:],
        }

    def levels(self, feature: int) -> int:
        return 2 if self.non_zeros else self.values[feature % len(self.values)]


def found_planted(shape: Shape, picked: list[int], with_interactions: bool) -> bool:
    """Every relevant feature or its copy is among the picks; so are the interacting, if asked."""
    planted, chosen = shape.planted, set(picked)
    copies = dict(zip(planted["relevant"], planted["redundant"], strict=False))
    has_relevant = all({feature, copies.get(feature)} & chosen for feature in planted["relevant"])
    return has_relevant and (not with_interactions or chosen >= set(planted["interacting"]))


def _planted_columns(shape: Shape, label: Array, random: np.random.Generator) -> dict[int, Array]:
    """As uniform numbers in [0, 1), before they are cut into levels."""
    planted, columns = shape.planted, {}

    def uniform() -> Array:
        return random.random(len(label), np.float32)

    def sometimes(share: float, signal: Array) -> Array:
        return np.where(uniform() < share, signal, uniform()).astype(np.float32)

    for at, feature in enumerate(planted["relevant"]):
        columns[feature] = sometimes(0.35 - 0.02 * at, (label + uniform()) / 2)
    for original, feature in zip(planted["relevant"], planted["redundant"], strict=False):
        columns[feature] = sometimes(0.9, columns[original])
    for partner, feature in zip(planted["relevant"], planted["interacting"], strict=False):
        columns[feature] = sometimes(0.8, ((label ^ (columns[partner] >= 0.5)) + uniform()) / 2)
    return columns


def dense_chunk(shape: Shape, number: int, rows: int) -> tuple[Array, list[Array]]:
    random = np.random.default_rng([shape.seed, number])
    label = (random.random(rows) < shape.positive_share).astype(np.int8)
    planted, columns = _planted_columns(shape, label, random), []
    for feature in range(shape.features):
        levels, uniform = shape.levels(feature), planted.get(feature)
        if not levels:
            columns.append(random.random(rows, np.float32) if uniform is None else uniform)
        elif uniform is None:
            draws = random.bit_generator.random_raw(-(-rows // 8)).view(np.uint8)[:rows]
            columns.append((draws * np.uint16(levels) >> 8).astype(np.int8))
        else:
            columns.append(np.minimum(uniform * levels, levels - 1).astype(np.int8))
    return label, columns


def _write_parquet(shape: Shape, number: int, rows: int, folder: Path) -> None:
    label, columns = dense_chunk(shape, number, rows)
    names = [f"f{feature}" for feature in range(shape.features)]
    discrete = [name for feature, name in enumerate(names) if shape.levels(feature)]
    pq.write_table(
        pa.table([label, *columns], ["label", *names]),
        folder / f"part-{number:05}.parquet",
        use_dictionary=["label", *discrete],
        write_statistics=False,
    )


@kernel
def _libsvm_text(label: Array, features: Array) -> Array:
    """`features` holds each row's ascending numbers; 0 and repeats are skipped."""
    out, size = np.empty(features.size * 13 + 2 * len(label), np.uint8), 0
    for row in range(len(label)):
        out[size], size, previous = ord("0") + label[row], size + 1, 0
        for number in features[row]:
            if number != previous:
                previous, digits, rest = number, 0, number
                while rest:
                    digits, rest = digits + 1, rest // 10
                out[size], rest = ord(" "), number
                for place in range(digits, 0, -1):
                    out[size + place], rest = ord("0") + rest % 10, rest // 10
                out[size + digits + 1], out[size + digits + 2] = ord(":"), ord("1")
                size += digits + 3
        out[size], size = ord("\n"), size + 1
    return out[:size]


def _write_libsvm(shape: Shape, number: int, rows: int, folder: Path) -> None:
    random = np.random.default_rng([shape.seed, number])
    label = (random.random(rows) < shape.positive_share).astype(np.int8)
    planted = _planted_columns(shape, label, random)
    # A feature's frequency falls as 1 / (rank + 50); ranks are scattered over the feature numbers.
    draws = random.random((rows, shape.non_zeros - len(planted) // 2))
    ranks = (50 * (1 + shape.features / 50) ** draws - 50).astype(np.int64)
    noise = (ranks * 1_000_003 % shape.features + 1).astype(np.int32)
    noise[np.isin(noise, np.array(list(planted)) + 1)] = 0
    signal = [np.where(uniform >= 0.5, feature + 1, 0) for feature, uniform in planted.items()]
    features = np.sort(np.column_stack([noise, *signal]).astype(np.int32), axis=1)
    if number == 0:
        features[0, -1] = shape.features  # so that the file shows the full width
    _libsvm_text(label, features).tofile(folder / f"part-{number:05}.libsvm")


def generate(shape: Shape, within: Path) -> Path:
    """A folder of files, reused if this shape was written before."""
    kind = (
        f"sparse{shape.non_zeros}"
        if shape.non_zeros
        else "v" + "_".join(map(str, sorted(set(shape.values))))
    )
    folder = within / f"{shape.rows}x{shape.features}-{kind}-{shape.positive_share}"
    marker, described = folder / "_SHAPE", json.dumps(asdict(shape))
    if marker.exists() and marker.read_text() == described:
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    write: Callable[[Shape, int, int, Path], None] = (
        _write_libsvm if shape.non_zeros else _write_parquet
    )
    step = (
        _ENTRIES_PER_FILE // shape.non_zeros
        if shape.non_zeros
        else _CELLS_PER_FILE // shape.features
    )
    sizes = [min(step, shape.rows - start) for start in range(0, shape.rows, step)]
    with ThreadPoolExecutor(available_cores()) as pool:
        list(
            pool.map(lambda number: write(shape, number, sizes[number], folder), range(len(sizes)))
        )
    marker.write_text(described)
    return folder
