import pytest

from tests.workspace.helpers import filled


@pytest.fixture
def workspace(tmp_path):
    return filled(tmp_path / "workspace")
