"""Serves the console on a thread."""

from __future__ import annotations

import asyncio
import logging
import mimetypes
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from cogrig_host.broker.access import Access
from cogrig_host.console import alerts, calibrate, manage, monitoring, setup, uploads, watch, wearers
from cogrig_host.console.access import AccessCheck
from cogrig_host.console.jobs import Jobs
from cogrig_host.console.listen_address import (
    DEFAULT_PORT,
    TOKEN_FILE,
    ListenAddress,
    PortTaken,
    open_listen_address,
)
from cogrig_host.console.routing import Services, route
from cogrig_host.console.trainer import Trainer
from cogrig_host.fleet.health import Health
from cogrig_host.fleet.queries import QueryClient
from cogrig_host.store.folder import HostFolder

log = logging.getLogger(__name__)

ROUTE_MODULES = (watch, calibrate, setup, manage, uploads, alerts, wearers)


def _app(services: Services, token: str | None, health: Callable[[], Health]) -> AccessCheck:
    # Some systems call .js plain text, and a browser then refuses it as a module.
    mimetypes.add_type("text/javascript", ".js")
    pages = Mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    routes = [route(services, *each) for module in ROUTE_MODULES for each in module.ROUTES]
    return AccessCheck(Starlette(routes=[*monitoring.routes(services.folder, health), *routes, pages]), token)


@contextmanager
def console(
    host: HostFolder,
    access: Access,
    address: ListenAddress,
    protocol: type[asyncio.Protocol] | None = None,
    health: Callable[[], Health] = Health,
) -> Iterator[None]:
    with (
        closing(QueryClient(host, access)) as query_client,
        closing(Trainer()) as trainer,
        closing(Jobs(host.folder)) as jobs,
    ):
        config = uvicorn.Config(
            _app(Services(host.folder, query_client, trainer, jobs), address.token, health),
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
        thread = threading.Thread(target=server.run, args=([address.listener],), name="console", daemon=True)
        thread.start()
        try:
            yield
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def beside_serve(
    host: HostFolder,
    listen: str | None,
    port: int | None,
    access: Access,
    health: Callable[[], Health] = Health,
) -> Iterator[str | None]:
    """Gives a line that says where it is. A default port that is taken must not stop the collecting."""
    try:
        address = open_listen_address(host.folder, listen, DEFAULT_PORT if port is None else port)
    except PortTaken as error:
        if port is not None:
            raise
        log.warning("%s Collecting goes on without it.", error)
        address = None
    if address is None:
        yield None
        return
    with closing(address), console(host, access, address, health=health):
        if address.token:
            log.warning(
                "The console is plain HTTP, so whoever can listen on this network can read its token."
            )
            token_file = host.folder / TOKEN_FILE
            yield f"The console is at {address.url}?token=TOKEN, with the token in {token_file}."
        else:
            yield f"The console is at {address.url}"
