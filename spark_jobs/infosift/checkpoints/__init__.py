"""What stages leave for later stages, and how it is read."""
