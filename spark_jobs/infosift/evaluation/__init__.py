"""MLlib's models on the picks: the work behind the tasks `evaluate.*`."""
