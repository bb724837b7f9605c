"""Reading a whole input: scanning its splits, and settling its columns and their types."""
