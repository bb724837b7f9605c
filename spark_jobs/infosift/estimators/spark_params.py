"""The Params that the Spark ML estimator and its model share."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, TypeVar

from pyspark.ml.param import Param, Params, TypeConverters
from pyspark.ml.param.shared import (
    HasFeaturesCol,
    HasInputCols,
    HasLabelCol,
    HasOutputCol,
    HasWeightCol,
)

from infosift.core.criteria import Criterion

Class = TypeVar("Class", bound=type)


def _count_or_auto(value: Any) -> int | str:
    return "auto" if value == "auto" else TypeConverters.toInt(value)


def _features(value: Any) -> list[int | str]:
    listed = [value] if isinstance(value, str | Integral) else TypeConverters.toList(value)
    return [int(item) if isinstance(item, Integral) else str(item) for item in listed]


def _criterion(value: Any) -> Any:
    """A class is kept as its import path where it has one, so that it can be saved."""
    if isinstance(value, type) and issubclass(value, Criterion):  # noqa: SIM102
        if value.__module__ != "__main__" and "." not in value.__qualname__:
            return f"{value.__module__}.{value.__qualname__}"
    return value


def _param(name: str, doc: str, converter: Callable[[Any], Any]) -> "Param[Any]":
    return Param(Params._dummy(), name, doc, converter)


class SelectorParams(HasFeaturesCol, HasInputCols, HasLabelCol, HasWeightCol, HasOutputCol):
    numTopFeatures = _param("numTopFeatures", "how many to select, or 'auto'", _count_or_auto)
    maxFeatures = _param("maxFeatures", "the most that 'auto' selects", TypeConverters.toInt)
    criterion = _param("criterion", "a name, an import path or a Criterion", _criterion)
    beta = _param("beta", "for mifs and beta-gamma", TypeConverters.toFloat)
    gamma = _param("gamma", "for beta-gamma", TypeConverters.toFloat)
    bins = _param("bins", "the most bins for a numeric feature", TypeConverters.toInt)
    binning = _param("binning", "quantile, width or mdlp", TypeConverters.toString)
    keep = _param("keep", "names or positions of features that come first", _features)
    exclude = _param("exclude", "names, patterns or positions never to select", _features)
    categorical = _param("categorical", "names, patterns or positions never to bin", _features)
    targetBins = _param("targetBins", "quantile bins for a numeric label", TypeConverters.toInt)
    balance = _param("balance", "none, or ros to oversample", TypeConverters.toString)
    ratio = _param("ratio", "oversample to this share of the largest class", TypeConverters.toFloat)
    stability = _param("stability", "half samples to repeat the selection on", TypeConverters.toInt)
    lazy = _param("lazy", "skip pairs that cannot change the result", TypeConverters.toBoolean)
    seed = _param("seed", "for oversampling and half samples", TypeConverters.toInt)
    workDir = _param("workDir", "a folder that all executors can reach", TypeConverters.toString)

    def __init__(self) -> None:
        super().__init__()
        self._setDefault(
            numTopFeatures=10, maxFeatures=100, criterion="mrmr", beta=1.0, gamma=1.0, bins=10,
            binning="quantile", keep=[], exclude=[], categorical=[], balance="none", ratio=1.0,
            stability=0, lazy=True, seed=0, outputCol="selectedFeatures",
        )  # fmt: skip

    def value_of(self, name: str) -> Any:
        """None if the Param has no value."""
        return self.getOrDefault(name) if self.isDefined(name) else None


def with_accessors(owner: Class) -> Class:
    """Adds the getX() and setX(value) that Spark ML's convention gives every Param."""

    def add(name: str) -> None:
        suffix = name[0].upper() + name[1:]
        setattr(owner, f"get{suffix}", lambda self: self.getOrDefault(name))
        setattr(owner, f"set{suffix}", lambda self, value: self._set(**{name: value}))

    for name in dir(SelectorParams):
        if isinstance(getattr(SelectorParams, name), Param):
            add(name)
    return owner
