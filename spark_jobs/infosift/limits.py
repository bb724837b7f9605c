"""The largest input that is accepted. docs/input.md states the same figures."""

MAX_ROWS = 2_000_000_000  # row positions are 32-bit
MAX_SPARSE_FEATURES = 2_000_000_000  # so are feature numbers
MAX_DENSE_COLUMNS = 250_000
MAX_CLASSES = 5_000
MAX_LINE_BYTES = 64 << 20
MAX_YAML_BYTES = 1 << 20
MAX_YAML_NODES = 100_000
MAX_WORKBOOK_BYTES = 1 << 30  # unpacked
