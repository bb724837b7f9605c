"""From packed columns to contingency tables and entropies."""
