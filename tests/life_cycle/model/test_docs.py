"""The Python in the manual's pages on the model runs as printed."""

import re
from pathlib import Path

import numpy as np

DOCS = Path(__file__).parents[3] / "docs"


def run_page(name):
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (DOCS / name).read_text(encoding="utf-8"), re.DOTALL):
        if "target.jitted" not in code:  # It takes long to compile, and has a test of its own.
            exec(code, names)
    return names


def test_the_model_page():
    names = run_page("model.md")
    page = (DOCS / "model.md").read_text(encoding="utf-8")
    assert all(
        f"`{key}`" in page for key in (*names["point"], *names["model"].log_density_terms(names["point"]))
    )


def test_the_embedding_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page("embedding.md")
    assert np.isfinite(names["logp"])
    assert "log_returns[U1, 2SW, 1995]" in names["target"].names
    assert names["run"].draws("pfa").shape == (2, 10, 30, 6)
