"""Arguments of the scikit-learn estimator that could be read in more than one way."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np

from infosift.errors import InputError
from infosift.estimators.shared import SelectionWarning


def _warn(message: str) -> None:
    warnings.warn(message, SelectionWarning, stacklevel=4)


def places_of(features: Any, option: str, X: Any, width: int) -> list[str | int]:
    """Names and positions, from those or from a mask or a slice."""
    if isinstance(features, slice):
        if any(isinstance(end, str) for end in (features.start, features.stop)):
            raise InputError(f"{option} takes a slice of positions, not of names.")
        return list(range(width)[features])
    listed = [features] if isinstance(features, str | Integral | np.bool_) else features
    listed = [] if listed is None else list(listed)
    if any(isinstance(item, bool | np.bool_) for item in listed):
        if len(listed) != width or not all(isinstance(item, bool | np.bool_) for item in listed):
            raise InputError(f"A mask for {option} needs one boolean for each of {width} columns.")
        return [at for at, is_marked in enumerate(listed) if is_marked]
    labels = list(getattr(X, "columns", ())) if listed else []
    return [
        _position(int(item), option, labels, width) if isinstance(item, Integral) else str(item)
        for item in listed
    ]


def _position(number: int, option: str, labels: list[Any], width: int) -> int:
    """A frame's columns may themselves be named by numbers."""
    named = labels.index(number) if number in labels else None
    if not -width <= number < width:
        if named is None:
            raise InputError(f"There is no feature {number}: X has {width} columns.")
        return named
    if named not in (None, number % width):
        _warn(
            f"{option} took {number} as a position, which is the column {labels[number]!r}. The "
            f"column named {number} is at position {named}."
        )
    return number % width


def check_pairing(X: Any, **per_row: Any) -> None:
    """Rows are paired by position, as everywhere in scikit-learn; pandas would use the index."""
    for name, values in per_row.items():
        if getattr(getattr(values, "dtype", None), "names", None):
            raise InputError(
                f"{name} has the fields {', '.join(values.dtype.names)}, but must hold one class "
                "or number per row. Pass one field; survival labels are not supported."
            )
        if not (hasattr(X, "iloc") and hasattr(values, "iloc")) or X.index.equals(values.index):
            continue
        if len(X) == len(values) and X.index.isin(values.index).all():
            _warn(
                f"{name} has the index of X in another order, and was paired with it by position. "
                f"To pair by index, pass {name}.loc[X.index]."
            )
