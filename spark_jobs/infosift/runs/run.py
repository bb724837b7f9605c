"""One run: what it was asked to do, its folder, and which of its checkpoints still hold.

Imports nothing heavy, because Airflow workers use it to decide whether Spark is needed at all.
"""

import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from infosift.core.criteria import Criterion
from infosift.engines.base import Engine, Workspace
from infosift.errors import InputError
from infosift.settings.checking import checked
from infosift.settings.declaring import Group
from infosift.settings.models import Input, Settings
from infosift.sources.locate import InputFile, locate
from infosift.store import files
from infosift.store.checkpoint import (
    FORMAT_VERSION,
    Checkpoint,
    Manifest,
    StoredFile,
    check_version,
    damage_in,
    fingerprint_of,
)

DATE_FIELD = re.compile(r"\{date(?::([^{}]*))?\}|\{\{\s*ds\s*\}\}")
MODELS = ("svm", "nb")
_VERIFY_ON_DRIVER_BYTES = 64 << 20
_TASK_OF = {
    "rows": "validate",
    "redundancy": "redundancy.round_1",
    **{model: f"evaluate.{model}" for model in MODELS},
}


class Plan(Group):
    settings: Settings
    run_id: str = "select"
    logical_date: datetime = datetime(1970, 1, 1, tzinfo=UTC)
    is_experiment: bool = False
    may_publish: bool = True
    explain: bool = True  # also measure what the report shows about pairs of features

    @property
    def date_text(self) -> str:
        """ISO 8601 in UTC; the day alone at midnight."""
        return self.logical_date.astimezone(UTC).isoformat().removesuffix("T00:00:00+00:00")

    @property
    def folder(self) -> str:
        """Only a hash of the run id goes into the path, since a run id can be any text."""
        key = fingerprint_of(self.settings.name, self.run_id)[:10]
        return f"{self.settings.output}/runs/{self.date_text[:10]}-{key}"

    @property
    def input(self) -> Input:
        """Key columns are never features, and keep their spelling."""
        given, keys = self.settings.input, self.settings.publish.keys
        changes = {"exclude": given.exclude + keys, "categorical": given.categorical + keys}
        return given.model_copy(update=changes)

    def _dated(self, template: str, days_back: int) -> str:
        day = self.logical_date.astimezone(UTC) - timedelta(self.input.lag_days + days_back)
        return DATE_FIELD.sub(lambda match: day.strftime(match.group(1) or "%Y-%m-%d"), template)

    def input_uris(self) -> list[str]:
        """Oldest first."""
        days = range(self.input.lookback_days, -1, -1)
        return list(dict.fromkeys(self._dated(self.input.path, back) for back in days))

    def test_uris(self) -> list[str]:
        return [self._dated(self.input.test, 0)] if self.input.test else []


@dataclass
class Attempt:
    """What a stage fills in before its checkpoint is committed."""

    folder: str
    stored: list[StoredFile] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)


def _quiet(_message: str) -> None:
    pass


@dataclass
class Run:
    plan: Plan
    uri: str
    durable: bool = True  # False for a throwaway folder: nothing is verified or resumed
    progress: Callable[[str], None] = _quiet
    criterion: Criterion | None = None  # an object, in place of the settings' name

    @classmethod
    def open(cls, uri: str, progress: Callable[[str], None] = _quiet) -> "Run":
        record = files.read_json(f"{uri}/run.json")
        if record is None:
            raise InputError(f"{uri} is not a run folder: it has no run.json.")
        check_version(record, f"{uri}/run.json")
        return cls(checked(Plan, record["plan"]), uri, progress=progress)

    def save(self, finished: bool = False) -> None:
        record = {"finished": finished, "touched": time.time()}
        plan = self.plan.model_dump(mode="json", exclude={"settings": {"spark"}})
        files.write_json(
            f"{self.uri}/run.json", {"format_version": FORMAT_VERSION, **record, "plan": plan}
        )

    @property
    def settings(self) -> Settings:
        return self.plan.settings

    def checkpoint(self, name: str) -> Checkpoint:
        return Checkpoint(f"{self.uri}/checkpoints/{name}")

    def find_input(self) -> list[InputFile]:
        """The input files as they are now."""
        wanted = [(uri, False) for uri in self.plan.input_uris()]
        wanted += [(uri, True) for uri in self.plan.test_uris()]
        if self.plan.input.format == "table":  # a table has no version, so it is always read anew
            return [InputFile(name, time.time_ns(), "", {}, is_test) for name, is_test in wanted]
        found = [file for uri, is_test in wanted for file in locate(uri, is_test)]
        marker = self.plan.input.ready_marker
        found = [file for file in found if files.base_name(file.uri) != marker] or found
        return list({(file.uri, file.is_test): file for file in found}.values())

    def pinned_input(self) -> list[InputFile]:
        """The input files as the run found them."""
        manifest = self.checkpoint("rows").read()
        if manifest is None:
            raise self._unusable("rows", "is missing or incomplete")
        return [InputFile(**file) for file in manifest.summary["input"]]

    def rows_fingerprint(self, found: Iterable[InputFile]) -> str:
        options = self.plan.input.model_dump(exclude={"target_bins", "ready_marker"})
        return fingerprint_of([vars(file) for file in found], options)

    def fingerprint(self, name: str) -> str:
        """Of the pinned input and of every setting that the checkpoint depends on."""
        if not self.durable:
            return name
        if name == "rows":
            return self.rows_fingerprint(self.pinned_input())
        upstream, settings = self._depends_on(name)
        return fingerprint_of(name, self.fingerprint(upstream), settings)

    def _depends_on(self, name: str) -> tuple[str, Any]:
        settings, selection = self.settings, self.settings.selection
        if name == "validate":
            suite = settings.validation.suite
            content = files.checksum_of(suite) if suite and files.status(suite) else None
            return "rows", [settings.validation.model_dump(), settings.input.target_bins, content]
        if name == "relevance":
            # Relevances and picks follow the blocks, which another cluster size cuts differently.
            return "columnar", [file.checksum for file in self.summary("columnar").stored]
        order = selection.model_dump(include={"criterion", "beta", "gamma", "keep"})
        scoring = settings.evaluation.model_dump(include={"thresholds", "max_baseline_features"})
        return {
            "balance": ("rows", [settings.balance.model_dump(), settings.input.target_bins]),
            "columnar": ("balance", [selection.bins, selection.binning]),
            # Not k: the first picks of a longer search are the same.
            "picks": ("relevance", [order, selection.k == "auto"]),
            "redundancy": ("picks", [selection.most_picks, selection.stability]),
            "svm": ("redundancy", settings.evaluation.model_dump(exclude={"smoothing"})),
            "nb": ("redundancy", [scoring, settings.evaluation.smoothing]),
            "reduce": ("redundancy", None),
        }[name]

    def is_done(self, name: str) -> bool:
        """Whether the checkpoint can be reused. A large one's checksums are left to its readers."""
        if name in ("rows", "validate"):
            rows = self.checkpoint("rows").read(self.rows_fingerprint(self.find_input()))
            if not _is_whole(rows):
                return False
        return _is_whole(self.checkpoint(name).read(self.fingerprint(name)))

    def check_input_unchanged(self) -> None:
        for file in self.pinned_input():
            if file.version:
                file.check_unchanged()

    def summary(self, name: str) -> Manifest:
        """An earlier checkpoint's manifest, for a stage that reads none of its files."""
        manifest = self.checkpoint(name).read(self.fingerprint(name))
        if manifest is None:
            raise self._unusable(name, "is missing, or was made from other data or settings")
        return manifest

    def require(self, name: str, engine: Engine, only: str | None = None) -> Manifest:
        """An earlier checkpoint, with every file, or `only` one, checked against its checksum."""
        manifest = self.summary(name)
        needed = replace(manifest, stored=[f for f in manifest.stored if only in (None, f.name)])
        if self.durable and (damage := _find_damage(needed, engine)):
            self.checkpoint(name).withdraw()
            raise self._unusable(name, f"is damaged: {damage}")
        return manifest

    @contextmanager
    def writing(self, name: str, fingerprint: str | None = None) -> Iterator[Attempt]:
        fingerprint = fingerprint or self.fingerprint(name)
        started, checkpoint = time.perf_counter(), self.checkpoint(name)
        attempt = Attempt(checkpoint.begin())
        yield attempt
        seconds = time.perf_counter() - started
        checkpoint.commit(attempt.folder, fingerprint, attempt.stored, attempt.summary, seconds)

    def _unusable(self, name: str, problem: str) -> InputError:
        return InputError(
            f"The checkpoint '{name}' {problem}. Clear the task '{_TASK_OF.get(name, name)}' with "
            "its downstream tasks, or run again, to rebuild it."
        )


def _is_whole(manifest: Manifest | None) -> bool:
    if manifest is None:
        return False
    deep = manifest.size <= _VERIFY_ON_DRIVER_BYTES
    return not any(damage_in(manifest.folder, file, deep) for file in manifest.stored)


def _damage_among(
    folder: str, stored: list[StoredFile], _workspace: Workspace | None
) -> str | None:
    return next(filter(None, (damage_in(folder, file) for file in stored)), None)


def _find_damage(manifest: Manifest, engine: Engine) -> str | None:
    if manifest.size <= _VERIFY_ON_DRIVER_BYTES:
        return _damage_among(manifest.folder, manifest.stored, None)
    shares = [manifest.stored[first :: engine.slots] for first in range(engine.slots)]
    return next(filter(None, engine.map(partial(_damage_among, manifest.folder), shares)), None)
