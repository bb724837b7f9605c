"""Removes the checkpoints of a pipeline's old runs. Results are never removed."""

import time

from infosift.settings.models import Settings
from infosift.store import files

_DAY = 86_400
_LEAST_DAYS_UNFINISHED = 7


def remove_old_checkpoints(settings: Settings, own_folder: str) -> list[str]:
    """Every task stamps run.json as it starts, so a run that is live or was cleared looks fresh."""
    if settings.retention_days is None:
        return []
    kept = settings.retention_days * _DAY
    # An unfinished run may only be waiting, so it must also have been silent for a long time.
    kept_unfinished = max(kept, _LEAST_DAYS_UNFINISHED * _DAY, settings.timeout_minutes * 120)
    removed = []
    for run in files.children(f"{settings.output}/runs"):
        if run.uri == own_folder or files.status(f"{run.uri}/checkpoints") is None:
            continue
        try:
            record = files.read_json(f"{run.uri}/run.json")
            is_ours = record["plan"]["settings"]["name"] == settings.name
            is_old = time.time() - record["touched"] > (
                kept if record["finished"] else kept_unfinished
            )
        except (ValueError, KeyError, TypeError):  # not a run folder that this release wrote
            continue
        if is_ours and is_old:
            files.remove(f"{run.uri}/checkpoints")
            removed.append(run.uri)
    return removed
