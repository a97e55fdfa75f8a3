import pytest

from tests.workspace.helpers import filled

pytest.importorskip("flask")
pytest.importorskip("waitress")

from tests.web.serving import Server, signed_in


@pytest.fixture
def workspace(tmp_path):
    return filled(tmp_path / "workspace")


@pytest.fixture
def client(workspace):
    return signed_in(workspace)


@pytest.fixture
def serve(tmp_path):
    """Starts real servers on loopback, and ends them and their runs afterwards."""
    servers = []

    def start(folder, *options, **environment):
        servers.append(Server(folder, options, environment))
        return servers[-1]

    yield start
    for server in servers:
        server.close()
