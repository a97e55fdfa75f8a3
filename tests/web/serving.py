"""The app under test: in this process, or as the real command."""

import json
import os
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

from salmon_mcmc.web.app import create_app
from salmon_mcmc.web.guards import Access
from salmon_mcmc.workspace import runs
from salmon_mcmc.workspace.store import open_workspace
from tests.workspace.helpers import wait_for

TOKEN = "a-token-for-the-tests-only"
JSON = {"Accept": "application/json"}


def signed_in(workspace):
    client = create_app(workspace, Access(TOKEN)).test_client()
    client.get(f"/?token={TOKEN}")
    return client


def edits(changes, shown=""):
    """The field that the page's script sends."""
    return json.dumps([[*cell, text, shown] for cell, text in changes.items()])


class Server:
    def __init__(self, folder, options, environment):
        self.folder = folder
        self.process = subprocess.Popen(
            [sys.executable, "-m", "salmon_mcmc", "serve", str(folder), "--port", "0", *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            env={name: text for name, text in os.environ.items() if name != "SALMON_MCMC_TOKEN"}
            | environment,
        )
        self.url = self.process.stdout.readline().strip()
        assert self.url, self.process.stderr.read()
        self.root, _, self.token = self.url.partition("/?token=")
        self.port = urlsplit(self.url).port

    def ask(self, path, form=None, headers=None):
        """The response, with its content as `text`. A form makes it a POST."""
        usual = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/x-www-form-urlencoded"}
        connection = HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            body = None if form is None else urlencode(form)
            connection.request("GET" if form is None else "POST", path, body, usual | (headers or {}))
            response = connection.getresponse()
            response.text = response.read().decode()
            return response
        finally:
            connection.close()

    def status(self, run):
        return json.loads(self.ask(f"/runs/{run}/status").text)

    def kill(self):
        """Gives what it wrote to stderr."""
        self.process.kill()
        return self.process.communicate()[1]

    def close(self):
        if self.process.returncode is None:
            self.kill()
        workspace = open_workspace(self.folder)
        for run in runs.list_runs(workspace):
            runs.cancel_run(workspace, run.number)
        wait_for(lambda: not any(run.active for run in runs.list_runs(workspace)))
