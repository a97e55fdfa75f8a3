"""Serving the app with waitress."""

import json
import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import waitress
from waitress.channel import HTTPChannel
from waitress.task import ErrorTask

from salmon_mcmc.errors import InputError
from salmon_mcmc.web.app import TOO_MUCH, UPLOAD_BYTES, create_app
from salmon_mcmc.web.guards import TOKEN_VARIABLE, Access
from salmon_mcmc.workspace.store import open_workspace

USUAL_PORT = 8642

_THREADS = 8
_LINGER_SECONDS = 30.0
_lingering = threading.BoundedSemaphore(4)


class _Refusal(ErrorTask):
    """Waitress turns a large request away by its length, before the app sees it. Say why in our words."""

    def execute(self) -> None:
        if self.request.error.code != 413:
            super().execute()
            return
        as_json = self.request.headers.get("ACCEPT", "").startswith("application/json")
        body = (json.dumps({"problems": [TOO_MUCH]}) if as_json else TOO_MUCH + "\n").encode()
        self.status, self.content_length = "413 Content Too Large", len(body)
        self.response_headers.append(("Content-Type", "application/json" if as_json else "text/plain"))
        self.set_close_on_finish()
        with suppress(OSError, AttributeError):  # The client may have gone.
            threading.Thread(target=_drain, args=(self.channel.socket.dup(),), daemon=True).start()
        self.write(body)


class _Channel(HTTPChannel):
    error_task_class = _Refusal


def _drain(connection: socket.socket) -> None:
    """A client reads no answer until it has sent everything, so take the rest and throw it away."""
    with connection:
        if not _lingering.acquire(blocking=False):
            return
        deadline = time.monotonic() + _LINGER_SECONDS
        with suppress(OSError):
            connection.settimeout(2.0)
            while time.monotonic() < deadline and connection.recv(2**20):
                pass
        _lingering.release()


def serve(
    path: str | os.PathLike[str],
    *,
    host: str = "127.0.0.1",
    port: int | None = None,
    public_url: str | None = None,
    announce: Callable[[str], None] = print,
) -> None:
    """Serve the workspace until interrupted. `announce` gets the URL once the server listens."""
    access = Access(os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(32), host, public_url)
    with _listener(host, port, any_will_do=port is None and public_url is None) as listener:
        server = waitress.create_server(
            create_app(open_workspace(path, create=True), access),
            sockets=[listener],
            threads=_THREADS,
            url_prefix=access.prefix,
            max_request_body_size=UPLOAD_BYTES,
            ident="salmon-mcmc",
        )
        server.channel_class = _Channel  # type: ignore[union-attr]
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # A short queue is no news.
        own_url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        announce(f"{(public_url or own_url).rstrip('/')}/?token={access.token}")
        server.run()


def _listener(host: str, port: int | None, *, any_will_do: bool) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    port = USUAL_PORT if port is None else port
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if any_will_do:
            return _listener(host, 0, any_will_do=False)
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InputError(f"Cannot listen on {host}, port {port}: {cause}. Choose another --port.") from None
