import re
import socket
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest

from cogrig.core.errors import CogrigError
from cogrig_host.broker.access import Access
from cogrig_host.console import server
from cogrig_host.console.listen_address import token_for
from tests.host.console.stage import Site
from tests.host.console.stored_runs import NOON, store_run, working_day

WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec_WebSocket_Version": "13",
    "Sec_WebSocket_Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.mark.parametrize("upgrade", [{}, WEBSOCKET], ids=["plain", "websocket"])
def test_a_foreign_host_or_origin_is_refused(site, upgrade):
    def status(**headers):
        return site.fetch("GET", "/api/rigs", **headers, **upgrade).status

    own = f"localhost:{site.port}"
    assert (status(), status(Host=own, Origin=f"http://{own}")) == (200, 200)
    for host in ("example.invalid", "localhost.example.invalid", "example.invalid@localhost", "[", ""):
        assert status(Host=host) == 403, host
    for origin in ("http://example.invalid", "null", f"http://127.0.0.1:{site.port + 1}"):
        assert status(Origin=origin) == 403, origin
    assert status(Sec_Fetch_Site="same-site") == 403


def test_only_loopback_goes_without_a_token(tmp_path):
    assert token_for(tmp_path, "127.0.0.1") is token_for(tmp_path, "::1") is None
    assert (
        token_for(tmp_path, "0.0.0.0")
        == token_for(tmp_path, "::")
        == (tmp_path / "console.token").read_text()[:-1]
    )
    assert (tmp_path / "console.token").stat().st_mode & 0o77 == 0
    (tmp_path / "console.token").write_text("\n")
    with pytest.raises(CogrigError, match="Delete it"):
        token_for(tmp_path, "0.0.0.0")


def test_a_token_is_needed_for_everything_and_then_kept_in_a_cookie(fleet):
    with ExitStack() as stack:
        site = Site(stack, fleet.home, fleet.mosquitto.url, token="sesame-sesame-16")
        for path in ("/", "/main.js", "/api/rigs", "/?token=", "/?token=sesame", "/?token=%C3%A9"):
            assert site.fetch("GET", path).status == 401
        cookie = site.fetch("GET", "/?token=sesame-sesame-16").getheader("set-cookie")
        assert "HttpOnly" in cookie
        assert site.fetch("GET", "/api/rigs", Cookie=cookie.partition(";")[0]).status == 200


def test_an_upload_past_the_limit_is_refused_unread_and_so_is_one_of_unstated_length(site):
    assert site.fetch("PUT", "/api/protocols/big", Content_Length=str(2**30)).status == 413
    status, text = site.refusal("PUT", "protocols/big", iter([b"#" * 2**20, b"#"]))
    assert (status, "limit of 1 MiB" in text) == (413, True)


@pytest.mark.parametrize(
    ("method", "route", "body", "status", "words"),
    [
        ("GET", "rigs/nobody", None, 404, "no rig 'nobody'"),
        ("GET", "rigs/idle/clock", None, 409, "idle is not online"),
        ("GET", "rigs/idle/history?seconds=-1", None, 422, "whole number"),
        ("GET", "rigs/idle/export", None, 409, "no run"),
        ("GET", f"sittings/{10**30}", None, 404, "discarded"),
        ("GET", "protocols/quik", None, 409, "Did you mean 'quick'"),
        ("GET", "alerts?wrong=maybe", None, 422, "not understood"),
        ("POST", "alerts/marks", {"alerts": [[10**30, 1]], "wrong": True}, 404, "not here"),
        ("GET", "wearer?wearer=nobody", None, 404, "no wearer 'nobody'"),
        ("GET", "wearer/day?wearer=nobody", None, 404, "nobody"),
        ("GET", "export", None, 422, "whose data"),
        ("POST", "forget", {"confirmation": "", "wearer": ""}, 422, "whose data"),
        ("POST", "rigs/idle/wearer", {"wearer": " "}, 422, "printable"),
        ("POST", "sittings", b"\xff{", 422, "not understood"),
        ("POST", "sittings", {"node": "idle", "protocol": "quick"}, 409, "idle is not online"),
        ("POST", "rigs/idle/messages", {"text": " "}, 409, "Give 1 to 300"),
        ("POST", "rigs/idle/messages", {"text": 5}, 422, "Expected `str`"),
    ],
)
def test_a_bad_request_gets_one_line_that_names_the_cause(site, fleet, method, route, body, status, words):
    fleet.config("idle")
    found, text = site.refusal(method, route, body)
    assert (found, words in text) == (status, True), text


@pytest.mark.slow
def test_serve_has_a_console_and_refuses_a_chosen_port_that_is_taken(fleet, launch, refuses):
    host = launch("cogrig-host", "serve", "--broker-port", 0, "--port", 0)
    said = host.stdout.readline() + host.stdout.readline()
    port = int(re.search(r"The console is at http://127\.0\.0\.1:(\d+)/", said)[1])
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", "/")
        assert "default-src 'self'" in connection.getresponse().getheader("content-security-policy")
    other = ("--broker", fleet.mosquitto.url, "--data-dir", "other")
    assert "Address already in use" in refuses("cogrig-host", "serve", *other, "--port", port)
    host.terminate()
    assert host.wait() == 0
    assert [line for line in host.stderr if not line.startswith("The embedded broker has no")] == []


def test_a_default_port_that_is_taken_is_only_a_warning(fleet, monkeypatch, caplog):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(server, "DEFAULT_PORT", taken.getsockname()[1])
        with server.beside_serve(fleet.home, None, None, Access(fleet.mosquitto.url)) as line:
            assert (line, "Collecting goes on" in caplog.text) == (None, True)


def test_every_route_needs_the_token_and_the_consoles_own_origin(fleet):
    routes = [
        (method, "/api/" + re.sub(r"\{.*?\}", "1", path))
        for module in server.ROUTE_MODULES
        for method, path, *_ in module.ROUTES
    ]
    assert {("POST", "/api/forget"), ("POST", "/api/recordings")} < set(routes)
    with ExitStack() as stack:
        site = Site(stack, fleet.home, fleet.mosquitto.url, token="sesame-sesame-16")
        foreign = {"Cookie": f"cogrig-{site.port}=sesame-sesame-16", "Origin": "http://example.invalid"}
        assert {(site.fetch(*each).status, site.fetch(*each, **foreign).status) for each in routes} == {
            (401, 403)
        }


def test_a_day_may_have_inline_styles_and_no_script(quiet_site):
    store_run(quiet_site.home, "a", "ann", NOON, working_day(5))
    response = quiet_site.fetch("GET", "/api/wearer/day?wearer=ann")
    policy = response.getheader("content-security-policy")
    assert (response.status, "default-src 'none'" in policy, "script" in policy) == (200, True, False)
