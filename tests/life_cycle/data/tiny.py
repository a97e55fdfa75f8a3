"""A data set small enough to read by eye, and ways to change it."""

import csv
import io

import pytest

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.loading import load_files

YEARS = range(2001, 2007)
UNITS = ("NA", "01", "SC_EA")
_CELLS = [(year, unit, age) for age in ("1SW", "2SW") for year in YEARS for unit in UNITS]

TINY = {
    "assessment.toml": """title = "Tiny"
format = 1
simulated = true

[model]
natural_mortality = 0.03

[groups]
Both = ["West", "East"]

[return_month]
1SW = 8
2SW = { West = 18, East = 17.5 }

[[fishery]]
name = "greenland"
returns_as = "2SW"
month = 9
groups = ["West", "East"]

[[fishery]]
name = "faroes"
returns_as = "2SW"
month = 14
groups = ["East"]

[quota.greenland]
share = 0.4
mean_weight_kg = 3.0
unreported_rate = 0.2
fisheries = { greenland = 1.0 }
rule = { probability = 0.75, groups = ["NA", "East"], sea_ages = ["2SW"], together = true }
""",
    "units.csv": "unit,name,complex,initial_eggs\n"
    "NA,Trinité,West,90000000\n01,Tana,East,80000000\nSC_EA,Spey,East,70000000\n",
    "returns.csv": "year,unit,sea_age,log_mean,log_sd\n"
    + "".join(f"{y},{u},{a},{10 + i / 40:g},0.125\n" for i, (y, u, a) in enumerate(_CELLS)),
    "homewater_catches.csv": "year,unit,sea_age,catch\n"
    + "".join(f"{y},{u},{a},{'' if i == 4 else i * 250}\n" for i, (y, u, a) in enumerate(_CELLS)),
    "biology.csv": "unit,sea_age,prop_female,eggs_per_female,prop_delayed\n"
    "NA,1SW,0.505,2437,0\nNA,2SW,0.8,5500,0\n01,1SW,0.2,3400,0.3\n01,2SW,0.7,9000,0\n"
    "SC_EA,1SW,0.4,3184,0\nSC_EA,2SW,0.7,6000,0\n",
    "smolt_ages.csv": "unit,age_1,age_2,age_3,age_4,age_5,age_6\n"
    "NA,0,0.5,0.5,0,0,0\n01,0,0,0.333,0.333,0.333,0\nSC_EA,0.1,0.6,0.3,0,0,0\n",
    "sea_catches.csv": "year,fishery,log_mean,log_sd,status\n"
    + "".join(f"{year},greenland,8.{year % 10},0.2,open\n" for year in YEARS)
    + "2002,faroes,6.5,0.25,open\n2003,faroes,,,closed\n2004,faroes,,,open\n",
    "catch_origins.csv": "year,fishery,split,group,proportion\n"
    "2001,greenland,continent,West,0.6\n2001,greenland,continent,East,0.4\n"
    "2002,greenland,continent,West,0.35\n2002,greenland,continent,East,0.65\n",
    "smolt_counts.csv": "year,unit,log_mean,log_sd\n2002,01,13.1,0.1\n2003,01,13.25,0.1\n2003,NA,12.9,0.1\n",
    "objectives.csv": "group,sea_age,eggs\nNA,2SW,50000000\n01,2SW,40000000\nSC_EA,total,45000000\n",
}
TABLES = [name for name in TINY if name.endswith(".csv")]


def files(changes=None):
    """The files as bytes. A change is a file's content, an (old, new) replacement, or None to delete it."""
    texts = dict(TINY)
    for name, change in (changes or {}).items():
        if isinstance(change, tuple):
            assert change[0] in texts[name]
            change = texts[name].replace(*change, 1)
        texts[name] = change
    return {
        name: text.encode() if isinstance(text, str) else text
        for name, text in texts.items()
        if text is not None
    }


def load(changes=None, **options):
    return load_files(files(changes), **options)


def problems(changes=None, **options):
    with pytest.raises(InputError) as refusal:
        load(changes, **options)
    return refusal.value.problems


def write(folder, changes=None):
    folder.mkdir(exist_ok=True)
    for name, content in files(changes).items():
        (folder / name).write_bytes(content)
    return folder


def rows_of(name):
    return list(csv.reader(io.StringIO(TINY[name])))


def text_of(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return text.getvalue()


def with_column(name, header, *values, rest=""):
    """A table with one more column, which starts with `values`."""
    cells = [header, *values]
    return text_of([[*row, cells[i] if i < len(cells) else rest] for i, row in enumerate(rows_of(name))])


def mentions(messages, *words):
    return any(all(word in message for word in words) for message in messages)
