"""Who gets an answer from the page's server."""

import pytest

from support.stores import fill, wind
from tuuli.config.loading import load_settings
from tuuli.config.problems import UsageError

PASSWORD = "pä:ss word"
PATHS = ["/", "/static/main.js", "/plotly.js", "/metrics", "/api/status", "/api/sites", "/api/now"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return fill(tmp_path_factory.mktemp("store"), wind([5, 6]))


def test_with_a_password_everything_needs_it_under_any_user_name(app_on, store):
    client = app_on(store, password=PASSWORD)
    for path in PATHS:
        refused = client.get(path)
        assert refused.status_code == 401
        assert refused.headers["www-authenticate"].startswith("Basic ")
        assert client.get(path, auth=("anyone", PASSWORD)).status_code == 200
    assert client.get("/", auth=("", PASSWORD), headers={"host": "wind.example"}).status_code == 200


def test_wrong_and_broken_logins_are_refused(app_on, store):
    client = app_on(store, password=PASSWORD)
    for login in [("anyone", "pä"), ("anyone", ""), (PASSWORD.replace(":", ""), "")]:
        assert client.get("/api/sites", auth=login).status_code == 401
    for header in [b"Basic", b"Basic abc", b"Basic \xe4\xe4", b"Bearer x"]:
        assert client.get("/api/sites", headers={"authorization": header}).status_code == 401


@pytest.mark.parametrize(("problems", "status"), [([], 200), (["the disk is full"], 503)])
def test_health_gives_anyone_its_status_but_details_only_with_the_password(app_on, store, problems, status):
    client = app_on(store, problems, password=PASSWORD)
    bare, full = client.get("/healthz"), client.get("/healthz", auth=("x", PASSWORD))
    assert (bare.status_code, bare.json()) == (status, {"healthy": not problems})
    assert full.status_code == status
    assert full.json() == {"healthy": not problems, "problems": problems, "warnings": []}


def test_without_a_password_only_this_machines_own_names_are_answered(app_on, store):
    client = app_on(store, ["the disk is full"])
    for host in ["localhost", "LOCALHOST:8080", "127.0.0.1:9", "[::1]:8080"]:
        assert client.get("/api/sites", headers={"host": host}).status_code == 200
    for host in ["wind.example", "localhost.wind.example:8080", "127.0.0.1.wind.example", "", "[::1"]:
        assert {client.get(path, headers={"host": host}).status_code for path in PATHS} == {403}
    assert client.get("/healthz", headers={"host": "wind.example"}).json() == {"healthy": False}


def test_every_reply_has_a_policy_with_no_inline_code_and_no_other_site(app_on, store):
    client = app_on(store)
    for path in [*PATHS, "/healthz", "/nothing"]:
        policy = client.get(path).headers["content-security-policy"]
        assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(
            policy.split("; ")
        )
        assert not any(word in policy for word in ("unsafe", "http", "data:", "*"))


def test_the_tile_server_is_allowed_for_images_only(app_on, store):
    client = app_on(store, tiles="https://tiles.example:8443/{z}/{x}/{y}.png?key=1")
    directives = client.get("/").headers["content-security-policy"].split("; ")
    assert [one for one in directives if "example" in one] == ["img-src 'self' https://tiles.example:8443"]


@pytest.mark.parametrize("tiles", ["https://tiles.example/", "osm", "https://a; script-src */{z}/{x}/{y}"])
def test_a_wrong_tile_address_is_a_settings_error(tiles):
    with pytest.raises(UsageError, match=r"web\.tiles: must be an address like"):
        load_settings(None, {"web": {"tiles": tiles}})


def test_nothing_can_be_written_and_no_other_file_read(app_on, store):
    client = app_on(store)
    for method in ["POST", "PUT", "PATCH", "DELETE"]:
        assert {client.request(method, path).status_code for path in PATHS} == {405}
    assert client.get("/static/%2e%2e/server.py").status_code == 404
