"""Lets in only requests that are meant for this console, from its own pages, with its token if it has one."""

from __future__ import annotations

import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cogrig_host.broker.access import machine_name
from cogrig_host.console.monitoring import OPEN_PATHS

_POLICY = "default-src 'self'; base-uri 'none'; frame-ancestors 'none'"
_HEADERS = {
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
}


class AccessCheck:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token
        self._names = {"localhost", *([machine_name(), socket.gethostname().lower()] if token else [])}

    def _is_own(self, host: str, reached_at: str) -> bool:
        """Any other name could be a foreign site's, pointed at this address."""
        try:
            if "@" in host or (name := urlsplit(f"//{host}").hostname or "") in self._names:
                return "@" not in host
            return ipaddress.ip_address(name) == ipaddress.ip_address(reached_at)
        except ValueError:
            return False

    def _has_token(self, given: str) -> bool:
        return secrets.compare_digest(given.encode(errors="replace"), (self._token or "").encode())

    def _turn_away(self, request: HTTPConnection) -> Response | None:
        # A monitor comes by any name, and must not hold the token, which opens the wearers' data.
        if request.scope["path"] in OPEN_PATHS:
            return None
        host, (address, port) = request.headers.get("host", ""), request.scope["server"]
        if not self._is_own(host, address):
            return PlainTextResponse("That is not this console's name. Use the address that it printed.", 403)
        is_api = request.scope["path"].startswith("/api/")
        if request.headers.get("origin", f"http://{host}") != f"http://{host}" or (
            is_api and request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none")
        ):
            return PlainTextResponse("Only the console's own pages may ask this.", 403)
        # Cookies do not tell ports apart.
        cookie = f"cogrig-{port}"
        if self._token and self._has_token(request.query_params.get("token", "")):
            response = RedirectResponse("/", 303)
            response.set_cookie(cookie, self._token, httponly=True)
            return response
        if self._token and not self._has_token(request.cookies.get(cookie, "")):
            return PlainTextResponse("This console needs its token. Open /?token= followed by it.", 401)
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                caching = "no-store" if scope["path"].startswith("/api/") else "no-cache"
                headers = MutableHeaders(scope=message)
                headers.setdefault("content-security-policy", _POLICY)
                headers.update(_HEADERS | {"cache-control": caching})
            await send(message)

        await (self._turn_away(HTTPConnection(scope)) or self._app)(scope, receive, send_guarded)
