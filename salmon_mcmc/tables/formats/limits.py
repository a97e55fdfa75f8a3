"""The largest inputs that are read. Each is far above real use: the assessment has 25 units and 52 years."""

from salmon_mcmc.errors import InputError

MEGABYTE = 1_000_000

FILE_BYTES = 50 * MEGABYTE
SETTINGS_BYTES = 1 * MEGABYTE
UNPACKED_WORKBOOK_BYTES = 100 * MEGABYTE
ROWS = 500_000  # of one table
COLUMNS = 5_000
CELLS = 5_000_000  # of one table
WORKBOOK_CELLS = 2_500_000
YEARS = 1_000
UNITS = 1_000
UNIT_YEARS = 200_000


def require_within(count: int, limit: int, noun: str, place: str) -> None:
    if count > limit:
        raise InputError(f"{place}: it has more than {limit:,} {noun}, which is the limit.")


def require_size(size: int, limit: int, place: str) -> None:
    if size > limit:
        raise InputError(
            f"{place}: it is too large: {size / MEGABYTE:,.1f} MB, and the limit is {limit // MEGABYTE} MB."
        )
