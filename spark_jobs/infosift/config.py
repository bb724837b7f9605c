"""The settings of one pipeline, under the name that DAG files import."""

from infosift.settings.models import Settings

__all__ = ["Settings"]
