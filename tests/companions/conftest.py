from pathlib import Path

import pytest
from click.testing import CliRunner

import salmon_mcmc as sm
from salmon_mcmc import rivers
from salmon_mcmc.commands import main


@pytest.fixture(scope="session")
def cases():
    """The small cases and JAGS's posteriors for them, which remake_references.py makes."""
    return Path(__file__).parent / "reference"


@pytest.fixture(scope="session")
def river_run(cases, tmp_path_factory):
    """A finished fit of the small river case."""
    out = tmp_path_factory.mktemp("rivers") / "run"
    return sm.fit(rivers.load(cases / "rivers"), out=out, seed=1, chains=16, workers=1, progress=False)


@pytest.fixture
def command():
    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def edit():
    """Replace the first occurrence of some text in a file, or with no `old`, add a line."""

    def change(path, old, new):
        text = path.read_text(encoding="utf-8")
        assert old is None or old in text
        path.write_text(f"{text}{new}\n" if old is None else text.replace(old, new, 1), encoding="utf-8")

    return change
