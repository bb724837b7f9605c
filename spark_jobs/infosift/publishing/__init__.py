"""The gate, the history and retention: the work behind the task `publish`."""
