"""The code of docs/r.md, as it stands there."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from tests.life_cycle.runs import made_up_run

PAGE = Path(__file__).parents[3] / "docs" / "r.md"
SHOW = """
stopifnot(identical(names(dimnames(draws)), c("chain", "draw", "sea_age", "year", "unit")))
stopifnot(identical(dimnames(ahead)$year, c("2023", "2024", "2025")))
stopifnot("Qu\\u00e9bec" %in% returns$name, is.logical(returns$forecast))
found <- data.frame(table = nac$q95, draws = nac_draws["95%", ], one = draws[2, 3, "1SW", , "FR"])
write.csv(found, "found.csv")
"""


@pytest.mark.slow
def test_the_r_page_runs_and_finds_the_same_numbers(bundled, tmp_path):
    rscript = shutil.which("Rscript")
    if rscript is None or subprocess.run([rscript, "-e", "library(ncdf4)"], capture_output=True).returncode:
        pytest.skip("R with ncdf4 is not installed")
    run = made_up_run(sm.load_dataset(bundled / "atlantic"), tmp_path / "run")
    sm.forecast(run, quotas={})
    sm.write_tables(run, tmp_path / "tables")
    code = re.findall(r"```r\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "page.R").write_text("\n".join([*code, SHOW]), encoding="utf-8")
    done = subprocess.run([rscript, "page.R"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Warning" not in done.stdout + done.stderr, done.stdout + done.stderr

    found = pd.read_csv(tmp_path / "found.csv")
    np.testing.assert_allclose(found["draws"], found["table"], rtol=1e-5)
    np.testing.assert_allclose(found["one"], run.draws("returns")[1, 2, 0, :, run.coords["unit"].index("FR")])
