"""Who may ask: the token, and the hosts and origins that the app answers to."""

import hashlib
import hmac
import ipaddress
import re
from dataclasses import dataclass
from urllib.parse import SplitResult, urlencode, urlsplit

from flask import Flask, Response, abort, redirect, request
from werkzeug.wrappers import Response as BaseResponse

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import quoted

TOKEN_VARIABLE = "SALMON_MCMC_TOKEN"
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")

_TOKEN = re.compile(r"[A-Za-z0-9_-]{20,200}")
_HOST = re.compile(r"(?:\[(?P<address>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+))(?::\d{1,5})?")
_PREFIX = re.compile(r"(/[A-Za-z0-9_~-][A-Za-z0-9_.~-]*)*/?")
_COOKIE_SECONDS = 30 * 24 * 3600
_READING = ("GET", "HEAD")

# Plotly styles its figures inline. No script runs but our own files.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # With "no-referrer", browsers would hide the Origin of our own forms.
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Access:
    """The secret, and the addresses under which people reach the app."""

    token: str
    host: str = "127.0.0.1"  # on which it listens
    public_url: str | None = None

    def __post_init__(self) -> None:
        if not _TOKEN.fullmatch(self.token):
            raise InputError(f"{TOKEN_VARIABLE} must be 20 to 200 letters, digits, hyphens or underscores.")
        if self.public_url is None and not is_loopback(self.host):
            raise InputError(
                f"To listen on {quoted(self.host)}, also give --public-url, the address that others open."
            )
        if self.public_url is not None and not _is_plain_url(self.public_url):
            raise InputError(
                f"--public-url {quoted(self.public_url)} is not an address such as https://example.org/salmon."
            )

    @property
    def public(self) -> SplitResult:
        return urlsplit(self.public_url or "")

    @property
    def prefix(self) -> str:
        return self.public.path.rstrip("/")

    @property
    def public_origin(self) -> str | None:
        """As a browser writes it."""
        if self.public_url is None:
            return None
        usual_port = ":443" if self.public.scheme == "https" else ":80"
        return f"{self.public.scheme}://{self.public.netloc.lower().removesuffix(usual_port)}"

    @property
    def cookie(self) -> str:
        """Browsers share cookies between ports, so each server has a name of its own."""
        return "salmon-" + hashlib.sha256(self.token.encode()).hexdigest()[:8]

    def accepts(self, token: str | None) -> bool:
        return hmac.compare_digest((token or "").encode(errors="replace"), self.token.encode())

    def answers_to(self, host: str) -> bool:
        """On any port, so that a tunnel works. It is a foreign name that betrays DNS rebinding."""
        match = _HOST.fullmatch(host.lower())
        known = {*LOOPBACK_NAMES, self.host.lower(), self.public.hostname}
        return match is not None and (match["address"] or match["name"]) in known


def _is_plain_url(url: str) -> bool:
    match = re.fullmatch(r"https?://([^/]+)(.*)", url)
    return bool(match and _HOST.fullmatch(match[1].lower()) and _PREFIX.fullmatch(match[2]))


def guard(app: Flask, access: Access) -> None:
    """Check every request before any route, static file or error page sees it."""

    @app.before_request
    def admit() -> BaseResponse | None:
        host = request.headers.get("Host", "")
        if not access.answers_to(host):
            abort(_refusal(403, "This server does not answer to that name. See --public-url."))
        own_origins = {access.public_origin, f"http://{host.lower()}"}
        elsewhere = request.headers.get("Sec-Fetch-Site") in ("same-site", "cross-site")
        if request.headers.get("Origin", f"http://{host}").lower() not in own_origins or (
            elsewhere and request.method not in _READING
        ):
            abort(_refusal(403, "Requests from other sites are refused."))
        if request.method in _READING and access.accepts(request.args.get("token")):
            return _exchange_for_cookie(access)
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        if not access.accepts(bearer if scheme.lower() == "bearer" else request.cookies.get(access.cookie)):
            abort(_refusal(401, "Open the address that `salmon-mcmc serve` printed, with its token."))
        return None

    @app.after_request
    def protect(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        response.cache_control.private = True
        return response


def _refusal(status: int, reason: str) -> Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    return Response(reason + "\n", status, headers, mimetype="text/plain")


def _exchange_for_cookie(access: Access) -> BaseResponse:
    """Go on to the same page without the token, so that it stays out of the address bar and of referrers."""
    rest = urlencode([pair for pair in request.args.items(multi=True) if pair[0] != "token"])
    path = request.path if request.url_rule and _PREFIX.fullmatch(request.path) else "/"
    response = redirect(request.script_root + path + ("?" + rest if rest else ""), 303)
    response.set_cookie(
        access.cookie,
        access.token,
        max_age=_COOKIE_SECONDS,
        path=request.script_root or "/",
        secure=access.public.scheme == "https",
        httponly=True,
        samesite="Lax",  # "Strict" would turn away a link followed from an e-mail.
    )
    return response
