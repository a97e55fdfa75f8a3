"""Small simulated data sets, each of which is `control` with one ordinary change.

`control` has two steady rivers, Alder and Birch, each with about 6,000 1SW and 4,000 2SW returns in
2003-2022, and one fishery at sea. A case's folder holds only the files that differ from it.

    returns-missing       Birch has no returns after 2017; its catch goes on
    sea-catch-missing     the sea catch of 2022 has not come in
    catch-already-taken   5,000 fish were caught at sea in 2023, the first forecast year
    stocking-ended        a hatchery closed in 2019
    zero-returns          Birch has returns of 0 from 2018
    one-sea-age           Birch has no 2SW fish
    late-start            Birch has data for the last 3 years only
    imprecise-unit        Birch's returns have a `log_sd` of 1
    tiny-stock            Birch has 40 fish, and is 0.02% of a catch of 30,000, with a rate of its own
    more-than-the-fish    the 1SW fish alone meet the objective

The other files are used as they lie, in `CASES`:

    declared-with-a-zero.csv      for `reconstruct`: a tributary with 5% of the fish declares no catch
    formula-not-calculated.xlsx   a catch is a formula that has no saved result
    padded-percent.xlsx           `prop_female (%)` has the number format `0.0%_)`
"""

from pathlib import Path

from salmon_mcmc.life_cycle.data.loading import load_files

CASES = Path(__file__).parent


def case_files(name):
    """The content of each of the case's files, by name."""
    return {file.name: file.read_bytes() for case in ("control", name) for file in (CASES / case).iterdir()}


def load_case(name, **options):
    return load_files(case_files(name), **options)


def write_case(name, folder):
    """Write the whole case to a folder, and return that."""
    folder.mkdir(parents=True, exist_ok=True)
    for file, content in case_files(name).items():
        (folder / file).write_bytes(content)
    return folder
