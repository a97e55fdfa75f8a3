"""The largest inputs that are read. Each is far above real use: the assessment has 25 units and 52 years."""

MEGABYTE = 1_000_000

FILE_BYTES = 50 * MEGABYTE
SETTINGS_BYTES = 1 * MEGABYTE
UNPACKED_WORKBOOK_BYTES = 100 * MEGABYTE
ROWS = 500_000  # of one table
COLUMNS = 5_000
CELLS = 5_000_000  # of one table, or of one workbook
YEARS = 1_000
UNITS = 1_000
UNIT_YEARS = 100_000
FISHERIES = 500
GROUPS = 2_000
COVARIATES = 100
