import io
import re
import socket
import zipfile

import psutil
import pytest

from salmon_mcmc.errors import InputError
from salmon_mcmc.web.app import UPLOAD_BYTES, create_app
from salmon_mcmc.web.guards import Access
from salmon_mcmc.workspace import uploads
from salmon_mcmc.workspace.database import transaction
from salmon_mcmc.workspace.drafts import open_drafts
from tests.web.serving import JSON, TOKEN, signed_in
from tests.workspace.helpers import filled

BEARER = {"Authorization": f"Bearer {TOKEN}"}
NEW_YEAR = {"base": 1, "last_year": 2023}


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return filled(tmp_path_factory.mktemp("guarded"))


def stranger(workspace, **access):
    return create_app(workspace, Access(TOKEN, **access)).test_client()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, file in files.items():
            archive.writestr(name, file)
    return content.getvalue()


def upload(client, content, name="data.zip"):
    form = {"upload": "whole", "base": 1, "files": (io.BytesIO(content), name)}
    return client.post("/drafts", data=form, headers=JSON)


@pytest.mark.parametrize("wrong", [None, "", TOKEN[:-1], TOKEN + "x", "é"])
def test_without_the_token_every_route_answers_401(workspace, wrong):
    client, headers, query = stranger(workspace), {}, {}
    if wrong is not None:
        client.set_cookie(Access(TOKEN).cookie, wrong)
        headers, query = {"Authorization": f"Bearer {wrong}"}, {"token": wrong}
    rules = [re.sub(r"<.*?>", "1", rule.rule) for rule in client.application.url_map.iter_rules()]
    assert len(rules) > 15
    for path in [*rules, "/static/app.css", "/assets/blocks.js", "/nowhere", "/runs//1"]:
        for method in ("GET", "HEAD", "POST", "OPTIONS", "DELETE"):
            assert client.open(path, method=method, query_string=query).status_code == 401, (method, path)
        assert client.get(path, headers=headers).status_code == 401


def test_the_token_becomes_a_private_cookie_and_leaves_the_address(workspace):
    client = stranger(workspace)
    response = client.get(f"/versions/1?against=1&token={TOKEN}")
    assert (response.status_code, response.location) == (303, "/versions/1?against=1")
    assert {"HttpOnly", "SameSite=Lax"} <= set(response.headers["Set-Cookie"].split("; "))
    page = client.get(response.location)
    assert page.status_code == 200
    assert TOKEN not in page.text
    assert page.headers["Referrer-Policy"] == "same-origin"
    assert "script-src 'self';" in page.headers["Content-Security-Policy"]
    assert "no-store" in page.headers["Cache-Control"]


def test_signing_in_never_leads_to_another_site(workspace):
    response = stranger(workspace).get(
        f"/?token={TOKEN}", environ_overrides={"PATH_INFO": "/\\other.invalid"}
    )
    assert response.location == "/"


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:8642", "[::1]:8642")),
        *((host, 403) for host in ("other.invalid", "localhost.other.invalid", "other.invalid@localhost")),
    ],
)
def test_foreign_hosts_are_refused_even_with_the_token(workspace, host, status):
    response = stranger(workspace).get("/versions", headers=BEARER, environ_overrides={"HTTP_HOST": host})
    assert response.status_code == status


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.invalid"},
        {"Origin": "http://localhost:9999"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_forms_from_other_origins_are_refused(workspace, headers):
    client, before = signed_in(workspace), len(open_drafts(workspace))
    assert client.post("/drafts", data=NEW_YEAR, headers=headers).status_code == 403
    assert client.post("/drafts", data=NEW_YEAR, headers={"Origin": "http://localhost"}).status_code == 303
    assert len(open_drafts(workspace)) == before + 1


@pytest.mark.parametrize(
    "access",
    [
        {"token": "short"},
        {"token": TOKEN, "host": "0.0.0.0"},
        *(
            {"token": TOKEN, "public_url": url}
            for url in ("a.invalid", "https://a.invalid/?b", "https://a.invalid//b")
        ),
    ],
)
def test_unsafe_settings_are_refused(access):
    with pytest.raises(InputError):
        Access(**access)


def test_a_public_https_address_gets_a_secure_cookie_and_may_post(workspace):
    client = stranger(workspace, public_url="https://Group.invalid:443/")
    assert "Secure" in client.get(f"/?token={TOKEN}").headers["Set-Cookie"]
    for host in ("group.invalid", "127.0.0.1:8642"):
        headers = BEARER | {"Host": host, "Origin": "https://group.invalid"}
        assert client.post("/drafts", data=NEW_YEAR, headers=headers).status_code == 303


def test_uploads_are_limited_in_size(workspace):
    response = upload(signed_in(workspace), bytes(UPLOAD_BYTES + 1))
    assert (response.status_code, "25 MB" in response.json["problems"][0]) == (413, True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"returns.csv": bytes(2_000_000)}), "over the limit of 1 MB"),
        (zipped({f"{number}.csv": b"" for number in range(201)}), "201 files"),
        (zipped({"returns.csv": b"year"}, zipfile.ZIP_BZIP2), "unusual compression"),
        (zipped({"a/returns.csv": b"", "b/returns.csv": b""}), "Two of the files"),
        (zipped({"returns.csv": b"year"})[:-30], "damaged"),
    ],
    ids=["large", "many", "compression", "twice", "damaged"],
)
def test_bad_archives_are_refused(workspace, monkeypatch, content, message):
    monkeypatch.setattr(uploads, "UNPACKED_BYTES", 1_000_000)
    response = upload(signed_in(workspace), content)
    assert (response.status_code, message in response.json["problems"][0]) == (400, True)


def test_paths_in_an_archive_are_never_followed(workspace, tmp_path):
    files = {f"../../{name}": content for name, content in workspace.files(1).items()}
    files["../../assessment.toml"] = files["../../assessment.toml"].replace(b"6 units", b"six units")
    response = upload(signed_in(workspace), zipped(files | {str(tmp_path / "escaped.txt"): b"x"}))
    assert response.json["location"].startswith("/drafts/")
    assert not list(tmp_path.iterdir())
    assert [path.name for path in workspace.path.iterdir()] == ["workspace.sqlite"]


def test_nothing_but_a_runs_results_is_served(tmp_path):
    workspace = filled(tmp_path / "workspace")
    with transaction(workspace.path, write=True) as connection:
        connection.execute("INSERT INTO runs VALUES (1, 1, NULL, 'me', '', '{}', 'cancelled', '{}')")
    (folder := workspace.path / "runs" / "1").mkdir(parents=True)
    for file in (folder / "report.html", folder / "notes.txt", tmp_path / "outside.csv"):
        file.write_text("private", encoding="utf-8")
    client = signed_in(workspace)
    with client.get("/runs/1/files/report.html") as report:
        assert report.text == "private"
        assert report.headers["Content-Security-Policy"].startswith("sandbox allow-scripts")
    for path in (
        "/runs/1/files/notes.txt",
        "/runs/1/files/..%2F..%2Fworkspace.sqlite",
        "/runs/1/files/..%5C..%5Cworkspace.sqlite",
        "/static/../guards.py",
        "/static/..%2Fguards.py",
        "/assets/page.py",
        "/workspace.sqlite",
    ):
        assert client.get(path).status_code == 404, path
    try:
        (folder / "advice.csv").symlink_to(tmp_path / "outside.csv")
    except OSError:
        pytest.skip("links cannot be made here")
    assert client.get("/runs/1/files/advice.csv").status_code == 404


def test_the_command_listens_on_loopback_and_logs_no_token(serve, tmp_path):
    server = serve(tmp_path / "new")
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{43}", server.url)
    listening = [
        each.laddr for each in psutil.Process(server.process.pid).net_connections() if each.status == "LISTEN"
    ]
    assert listening == [("127.0.0.1", server.port)]
    assert server.ask(f"/?token={server.token}").status == 303
    assert server.ask("/drafts", headers={"Authorization": ""}).status == 401
    announced = server.ask("/drafts", {}, {"Content-Length": str(UPLOAD_BYTES + 1)})
    sent = server.ask("/drafts", {"settings": "x" * UPLOAD_BYTES}, {"Accept": "application/json"})
    assert (announced.status, sent.status) == (413, 413)
    assert "at most 25 MB" in announced.text
    assert sent.text.startswith('{"problems": ["That is too much')
    assert server.token not in server.kill()


def test_behind_a_proxy_every_link_has_the_prefix(serve, workspace):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    options = ("--port", str(port), "--public-url", "https://group.invalid/salmon/")
    server = serve(workspace.path, *options, SALMON_MCMC_TOKEN=TOKEN)
    server.port = port
    assert server.url == f"https://group.invalid/salmon/?token={TOKEN}"
    welcome = server.ask(f"/salmon/?token={TOKEN}", headers={"Host": "group.invalid"})
    assert welcome.headers["Location"] == "/salmon/"
    assert "Path=/salmon;" in welcome.headers["Set-Cookie"]
    for path in ("/salmon/versions/1/tables/returns", "/versions/1/tables/returns"):
        links = re.findall(r'(?:href|src|action)="([^"]*)"', server.ask(path).text)
        assert len(links) > 20
        assert all(link.startswith("/salmon/") for link in links)
