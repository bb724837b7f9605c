"""The `infosift` command."""
