"""From arrays to tidy tables, and from tables and settings to the content of files."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from salmon_mcmc.tables.formats.safe_csv import csv_text
from salmon_mcmc.tables.precision import DIGITS

_SHORT_LIST = re.compile(r'\[\n    ((?:".{0,40}",\n    ){0,30}".{0,40}"),\n\]')


def long_table(axes: Mapping[str, Any], arrays: Mapping[str, Any]) -> pd.DataFrame:
    """One row for each entry of the arrays, with its label on each axis."""
    index = pd.MultiIndex.from_product([list(labels) for labels in axes.values()], names=list(axes))
    return pd.DataFrame({name: np.ravel(array) for name, array in arrays.items()}, index).reset_index()


def toml_text(table: Mapping[str, Any]) -> str:
    """TOML for people to edit: a short list of names stands on one line."""
    return _SHORT_LIST.sub(lambda match: "[" + match[1].replace("\n    ", " ") + "]", tomli_w.dumps(table))


def table_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    """Each table as the content of its CSV file."""
    return {
        f"{name}.csv": csv_text(frame, float_format=f"%.{DIGITS}g").encode() for name, frame in tables.items()
    }
