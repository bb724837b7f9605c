"""Run folders, manifests and array files, over any filesystem."""
