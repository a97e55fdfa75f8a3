"""A data set as one workbook, for people to read and add to."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import ZERO_LOG_MEAN, ZERO_LOG_SD, Floats
from salmon_mcmc.life_cycle.data.reading.lognormal import LARGEST_LIKELY_ERROR, LARGEST_LIKELY_LOG, sd_of_cv
from salmon_mcmc.life_cycle.data.schemas import SETTINGS_FILE
from salmon_mcmc.tables.formats.sheet_cells import content_of, new_cell, new_workbook
from salmon_mcmc.tables.precision import DIGITS, comparable, rounded
from salmon_mcmc.tables.shapes.wide import QUANTITY

_NUMBER_FORMATS = {"estimate": "0", "cv": "0.000"}  # the cells keep every digit


def in_fish(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A tidy table with `estimate, cv` for its `log_mean, log_sd`, if they read back as the same values."""
    if not {"log_mean", "log_sd"} <= set(frame) or {"estimate", "cv"} & set(frame):
        return frame
    log_mean, log_sd = frame["log_mean"].to_numpy(float), frame["log_sd"].to_numpy(float)
    if (abs(log_mean) > LARGEST_LIKELY_LOG).any() or (log_sd > sd_of_cv(LARGEST_LIKELY_ERROR)).any():
        return frame
    estimate = _shortest(log_mean, np.exp, np.log)
    cv = _shortest(log_sd, lambda sd: np.sqrt(np.expm1(sd**2)), sd_of_cv)
    if estimate is None or cv is None:
        return frame
    zero = (log_mean == ZERO_LOG_MEAN) & (log_sd == ZERO_LOG_SD) & (name != "sea_catches")
    natural = frame.assign(log_mean=np.where(zero, 0, estimate), log_sd=np.where(zero, np.nan, cv))
    return natural.rename(columns={"log_mean": "estimate", "log_sd": "cv"})


def _shortest(
    values: Floats, there: Callable[[Floats], Floats], back: Callable[[Floats], Floats]
) -> Floats | None:
    """`there(values)` in the fewest digits that come `back`, so that 6399 fish are not 6398.99999999998."""
    result = rounded(there(comparable(values)))
    for digits in (DIGITS, 12, 8):
        short = rounded(there(values), digits)
        result = np.where(rounded(back(short)) == rounded(values), short, result)
    return result if np.array_equal(comparable(back(result)), comparable(values), equal_nan=True) else None


def workbook_bytes(settings: str, tables: Mapping[str, pd.DataFrame], name: str) -> bytes:
    """A sheet for the settings and for each table. Rows go by year, so the latest is at the foot of each."""
    book = new_workbook(name)
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(SETTINGS_FILE.removesuffix(".toml"))
    sheet.column_dimensions["A"].width = 120
    sheet.append([new_cell(sheet, SETTINGS_FILE, bold=True)])
    for line in re.split(r"\r\n?|\n", settings):
        sheet.append([new_cell(sheet, line)] if line else [])
    for title, frame in tables.items():
        if "year" in frame and title != "units":
            frame = frame.sort_values("year", kind="stable", na_position="first")
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for position, column in enumerate(frame.columns, 1):
            longest = max(len(str(value)) for value in (column, *frame[column].unique()[:200]))
            most = max(len(column), 10) if frame[column].dtype.kind == "f" else 40
            sheet.column_dimensions[get_column_letter(position)].width = min(longest, most) + 3
        sheet.append([new_cell(sheet, column, bold=True) for column in frame.columns])
        for row in frame.to_dict("records"):
            cells = []
            for column, value in row.items():
                shown_as = None if column == "year" else _NUMBER_FORMATS.get(row.get(QUANTITY, column))
                stored = float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value
                cells.append(new_cell(sheet, stored, shown_as))
            sheet.append(cells)
    return content_of(book)
