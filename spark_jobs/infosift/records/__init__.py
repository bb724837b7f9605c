"""The named types of what is stored as JSON. They are checked whenever they are read."""
