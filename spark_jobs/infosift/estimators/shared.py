"""What the scikit-learn and Spark ML estimators share: from their parameters to settings."""

import warnings
from collections.abc import Mapping
from typing import Any

from infosift.core.criteria import Criterion, as_criterion
from infosift.settings.models import Settings, checked

LABEL, WEIGHT = "<label>", "<weight>"  # column names that no feature is likely to have


class SelectionWarning(UserWarning):
    """Something about the data that the command line would print as a warning."""


def estimator_settings(
    source: Mapping[str, Any], selection: Mapping[str, Any], balance: Mapping[str, Any]
) -> tuple[Settings, Criterion | None]:
    """`selection['criterion']` may also be a Criterion subclass or instance."""
    given = selection["criterion"]
    own = None if isinstance(given, str) else as_criterion(given)
    raw = {
        "input": {"path": "the input", "label": LABEL, **source},
        "selection": {**selection, "criterion": "mrmr" if own else given},
        "balance": {"holdout": 0, **balance},
    }
    return checked(Settings, raw), own


def warn_all(selection: Mapping[str, Any]) -> None:
    for message in selection["warnings"]:
        warnings.warn(message, SelectionWarning, stacklevel=3)
