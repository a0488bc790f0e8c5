"""Serves the console on a thread."""

from __future__ import annotations

import asyncio
import logging
import mimetypes
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from cogrig_host.console import calibrate, watch
from cogrig_host.console.calls import Services, route
from cogrig_host.console.door import DEFAULT_PORT, TOKEN_FILE, Door, PortTaken, open_door
from cogrig_host.console.guard import Guard
from cogrig_host.console.trainer import Trainer
from cogrig_host.fleet.access import Access
from cogrig_host.fleet.home import Home
from cogrig_host.fleet.line import Line

log = logging.getLogger(__name__)


def _app(services: Services, token: str | None) -> Guard:
    # Some systems call .js plain text, and a browser then refuses it as a module.
    mimetypes.add_type("text/javascript", ".js")
    pages = Mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    routes = [route(services, *each) for each in (*watch.ROUTES, *calibrate.ROUTES)]
    return Guard(Starlette(routes=[*routes, pages]), token)


@contextmanager
def console(
    home: Home, access: Access, door: Door, protocol: type[asyncio.Protocol] | None = None
) -> Iterator[None]:
    with closing(Line(home, access)) as line, closing(Trainer()) as trainer:
        config = uvicorn.Config(
            _app(Services(home.folder, line, trainer), door.token),
            http=protocol or "auto",
            # The pages poll. A request for a WebSocket is plain HTTP here, and meets the same guard.
            ws="none",
            lifespan="off",
            proxy_headers=False,
            server_header=False,
            log_config=None,
            log_level=logging.ERROR,
            timeout_graceful_shutdown=4,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([door.listener],), name="console", daemon=True)
        thread.start()
        try:
            yield
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def beside_serve(home: Home, listen: str | None, port: int | None, access: Access) -> Iterator[str | None]:
    """Gives a line that says where it is. A default port that is taken must not stop the collecting."""
    try:
        door = open_door(home.folder, listen, DEFAULT_PORT if port is None else port)
    except PortTaken as error:
        if port is not None:
            raise
        log.warning("%s Collecting goes on without it.", error)
        door = None
    if door is None:
        yield None
        return
    with closing(door), console(home, access, door):
        if door.token:
            log.warning(
                "The console is plain HTTP, so whoever can listen on this network can read its token."
            )
            yield f"The console is at {door.url}?token=TOKEN, with the token in {home.folder / TOKEN_FILE}."
        else:
            yield f"The console is at {door.url}"
