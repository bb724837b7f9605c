"""Information-theoretic feature selection for tables of any size."""

__version__ = "0.1.0"
