"""The settings that a pipeline file, the command line and the trigger form all fill."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from infosift.core.criteria import check_name
from infosift.errors import InputError, nearest_hint, redact


def _without_credentials(uri: str) -> str:
    if redact(uri) != uri:
        raise ValueError(
            f"{redact(uri)} holds a credential, which would reach logs and process lists. "
            "Give it to the storage client through its environment instead"
        )
    if not uri.strip() or "\0" in uri or "\n" in uri:
        raise ValueError("a path cannot be empty or hold control characters")
    return uri


def _dag_id(name: str) -> str:
    """Airflow accepts any script here, but its in-process API then fails to decode the id."""
    if ".." in name or not re.fullmatch(r"\w[\w.-]{0,199}", name, re.ASCII):
        raise ValueError(
            f"{name!r:.60} cannot be a DAG's id. Use up to 200 ASCII letters, digits, "
            "underscores, dashes and single dots"
        )
    return name


def _as_text(value: Any) -> Any:
    """YAML reads the column name 2024 as a number."""
    return str(value) if type(value) is int else value


def _as_names(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _count_or_auto(value: Any) -> Any:
    if value != "auto" and (isinstance(value, bool) or not re.fullmatch(r"[1-9]\d*", str(value))):
        raise ValueError(f"{value!r} is neither a whole number of at least 1 nor 'auto'")
    return value


Uri = Annotated[str, AfterValidator(_without_credentials)]
Name = Annotated[str, BeforeValidator(_as_text)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_names)]
Share = Annotated[float, Field(ge=0, le=1)]
Memory = Annotated[str, Field(pattern=r"^\d+[kmgtKMGT]$")]
Format = Literal["csv", "parquet", "libsvm", "arff", "xlsx", "jsonl", "orc", "avro", "table"]
SPARK_FORMATS = ("orc", "avro", "table")


class Group(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Reading(Group):
    """How files are parsed. None means: guess."""

    format: Format | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header: bool = True
    skip_rows: int | None = Field(default=None, ge=0)
    backslash_escapes: bool | None = None
    index_column: bool | None = None
    sheet: Name | None = None
    zero_based: bool | None = None
    max_bad_share: Share = 0.0


class Input(Reading):
    path: Uri
    test: Uri | None = None
    label: Name | None = None
    weight: Name | None = None
    exclude: Names = ()
    categorical: Names = ()
    target_bins: int | None = Field(default=None, ge=2, le=255)
    lag_days: int = Field(default=0, ge=0, le=3660)
    lookback_days: int = Field(default=0, ge=0, le=3660)
    ready_marker: str | None = Field(default=None, pattern=r"^[\w.-]+$")


class Selection(Group):
    k: Annotated[int | Literal["auto"], BeforeValidator(_count_or_auto)] = 10
    max_k: int = Field(default=100, ge=1)
    criterion: Annotated[str, AfterValidator(check_name)] = "mrmr"
    beta: float = Field(default=1.0, ge=0)
    gamma: float = Field(default=1.0, ge=0)
    bins: int = Field(default=10, ge=2, le=255)
    binning: Literal["quantile", "width", "mdlp"] = "quantile"
    keep: Names = ()
    stability: int = Field(default=0, ge=0, le=1000)
    lazy: bool = True
    rounds: int = Field(default=2, ge=1, le=1000)

    @property
    def most_picks(self) -> int:
        return self.max_k if self.k == "auto" else self.k

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.keep)) > self.most_picks:
            raise ValueError(
                f"keep names {len(set(self.keep))} features, but they count towards "
                f"k = {self.most_picks}. Raise k or keep fewer"
            )
        if self.stability == 1:
            raise ValueError("stability needs at least 2 subsamples to compare")
        return self


class Balance(Group):
    method: Literal["ros", "none"] = "ros"
    ratio: float = Field(default=1.0, gt=0, le=1)
    holdout: float = Field(default=0.2, ge=0, lt=1)
    seed: int = Field(default=0, ge=0, lt=2**63)


class Validation(Group):
    min_rows: int = Field(default=20, ge=2)
    max_missing_share: Share = 0.5
    max_unlabelled_share: Share = 0.5
    min_usable_features: int = Field(default=1, ge=1)
    suite: Uri | None = None


class Evaluation(Group):
    thresholds: tuple[Annotated[int, Field(ge=1)], ...] = (10, 25, 50, 100)
    svm: Literal["sgd", "linear-svc"] = "sgd"
    step: float = Field(default=1.0, gt=0)
    batch_fraction: float = Field(default=1.0, gt=0, le=1)
    regularisation: float = Field(default=1.0, ge=0)
    iterations: int = Field(default=100, ge=1)
    smoothing: float = Field(default=1.0, gt=0)
    max_baseline_features: int = Field(default=10_000, ge=0)
    max_svm_classes: int = Field(default=30, ge=2)


class Publishing(Group):
    min_auc: Share | None = None
    max_auc_drop: Share | None = None
    reduced: bool = False
    keys: Names = ()


class Spark(Group):
    connection: str = "spark_default"
    driver_memory: Memory | None = None
    executor_memory: Memory | None = None
    executor_cores: int | None = Field(default=None, ge=1)
    executors: int | None = Field(default=None, ge=1)
    py_files: Annotated[tuple[Uri, ...], BeforeValidator(_as_names)] = ()
    conf: dict[str, str | bool | int | float] = Field(default_factory=dict)


class Schedule(Group):
    cron: str | None = None
    asset: Uri | None = None
    start: date | None = None
    catchup: bool = False
    max_active_runs: int = Field(default=3, ge=1)
    wait_minutes: float = Field(default=360, ge=0)
    poke_seconds: float = Field(default=300, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _from_cron_text(cls, value: Any) -> Any:
        return {"cron": value} if isinstance(value, str) else {} if value is None else value

    @model_validator(mode="after")
    def _one_trigger(self) -> Self:
        if self.cron and self.asset:
            raise ValueError("give either cron or asset, not both")
        if self.catchup and not self.start:
            raise ValueError("catchup needs a start date")
        return self


class Settings(Group):
    """One pipeline."""

    name: Annotated[str, AfterValidator(_dag_id)] = "infosift"
    description: str = ""
    input: Input
    output: Uri | None = None
    selection: Selection = Field(default_factory=Selection)
    balance: Balance = Field(default_factory=Balance)
    validation: Validation = Field(default_factory=Validation)
    evaluation: Evaluation = Field(default_factory=Evaluation)
    publish: Publishing = Field(default_factory=Publishing)
    spark: Spark = Field(default_factory=Spark)
    schedule: Schedule = Field(default_factory=Schedule)
    retries: int = Field(default=2, ge=0)
    retry_delay_seconds: float = Field(default=60, ge=0)
    timeout_minutes: float = Field(default=360, gt=0)
    retention_days: float | None = Field(default=14, ge=0)

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """A checked copy with values replaced by dotted key, such as 'selection.k'."""
        return checked(Settings, with_changes(self.model_dump(), changes))


def with_changes(raw: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    for key, value in changes.items():
        group, _, name = key.rpartition(".")
        (raw.setdefault(group, {}) if group else raw)[name] = value
    return raw


Model = TypeVar("Model", bound=Group)


def checked(model: type[Model], raw: Any, source: str = "") -> Model:
    """Build settings, or raise one InputError that names every wrong field."""
    try:
        return model.model_validate(raw)
    except ValidationError as error:
        problems = [_describe(model, dict(problem)) for problem in error.errors()]
        raise InputError(source + " ".join(problems[:10])) from None


def _describe(model: type[BaseModel], problem: dict[str, Any]) -> str:
    where = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        *parents, key = map(str, problem["loc"])
        siblings = _keys(model, depth=len(parents), under=parents)
        moved = [dotted for dotted in _keys(model, depth=1) if dotted.endswith(f".{key}")]
        hint = nearest_hint(key, [dotted.rpartition(".")[2] for dotted in siblings])
        return f"Unknown setting {where!r}." + (f" Did you mean {moved[0]!r}?" if moved else hint)
    if problem["type"] == "missing":
        return f"The setting {where!r} is required."
    message = str(problem["msg"]).removeprefix("Value error, ").rstrip(".")
    if problem["type"] != "value_error":
        message = f"{message.replace('Input should', 'it should')}, not {problem['input']!r:.60}"
    return redact(f"{where}: {message}." if where else f"{message}.")


def _keys(model: type[BaseModel], depth: int, under: list[str] | None = None) -> list[str]:
    """Dotted keys `depth` groups down, optionally only under the given groups."""
    if depth == 0:
        return list(model.model_fields)
    return [
        f"{name}.{key}"
        for name, field in model.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)
        if not under or name == under[0]
        for key in _keys(field.annotation, depth - 1)
    ]
