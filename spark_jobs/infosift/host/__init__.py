"""This machine: infosift's own folders, and child processes."""
