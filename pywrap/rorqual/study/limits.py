"""Sizes past which input is refused before anything is allocated for it."""

MAX_FILE_BYTES = 20_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 500
FIRST_YEAR = 1
LAST_YEAR = 2500
MAX_YEARS = 1500
MAX_AGE = 250
# Distinct areas, regions, fleets or series in one table.
MAX_LABELS = 50
MAX_NUMBER = 1e15
# Draws times outputs: 4 GB.
MAX_STORED_VALUES = 500_000_000
