"""Makes a route of a plain function, with a bounded body and errors as one line of text."""

from __future__ import annotations

import re
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeVar

import msgspec
from anyio import from_thread
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from cogrig.cli.terminal import printable
from cogrig.core.errors import CogrigError
from cogrig_host.calibrating.guided_calibrations import NoGuidedCalibration, Unacceptable
from cogrig_host.console.jobs import Jobs
from cogrig_host.console.trainer import Trainer
from cogrig_host.fleet import overview
from cogrig_host.fleet.alerts import NoAlert
from cogrig_host.fleet.queries import QueryClient
from cogrig_host.fleet.wearers import is_wearer_name
from cogrig_host.reports.day import NoDay
from cogrig_host.store.folder import HostFolder

MAX_BODY = 2**20
T = TypeVar("T")


class NoRig(CogrigError):
    pass


class NoWearer(CogrigError):
    pass


class TooLarge(CogrigError):
    def __init__(self, limit: int) -> None:
        super().__init__(
            f"That is larger than the limit of {limit >> 20} MiB. Check that it is the right file."
        )


_MISSING = (NoRig, NoWearer, NoAlert, NoDay, NoGuidedCalibration)
_STATUS = dict.fromkeys(_MISSING, 404) | {TooLarge: 413, Unacceptable: 422}


@dataclass(frozen=True)
class Services:
    folder: Path
    query_client: QueryClient
    trainer: Trainer
    jobs: Jobs


@dataclass(frozen=True)
class Call:
    host: HostFolder
    services: Services
    path: Mapping[str, Any]
    query: QueryParams
    body: bytes
    parts: Iterator[bytes]
    """The body of an upload as it arrives, in place of `body`."""

    def sent(self, kind: type[T], name: str | None = None) -> T:
        """The body, or the query's value of that `name`."""
        try:
            return msgspec.json.decode(self.query.get(name, "") if name else self.body, type=kind)
        except (ValueError, RecursionError) as error:
            raise Unacceptable(f"The request is not understood ({str(error)[:200]}).") from None

    def number(self, name: str) -> int:
        if not re.fullmatch(r"[0-9]{1,15}", text := self.query.get(name, "0")):
            raise Unacceptable(f"{name} must be a whole number.")
        return int(text)

    def rig(self) -> overview.NodeView:
        if not (views := overview.nodes(self.host, self.path["node"])):
            raise NoRig(f"There is no rig {self.path['node'][:100]!r}.")
        return views[0]


def checked_name(wearer: str) -> str:
    if not is_wearer_name(wearer):
        raise Unacceptable("A wearer's name must be 1 to 100 printable characters.")
    return wearer


def attachment(name: str) -> dict[str, str]:
    safe = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)
    return {"content-disposition": f'attachment; filename="{safe}"'}


def _parts(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        yield from iter(lambda: file.read(2**18), b"")


def zip_download(name: str, write: Callable[[IO[bytes]], object]) -> Response:
    # It has no name, so nothing of the wearer is left behind however the download ends.
    file = tempfile.TemporaryFile()  # noqa: SIM115
    try:
        write(file)
    except BaseException:
        file.close()
        raise
    return StreamingResponse(_parts(file), 200, attachment(f"{name}.zip"), "application/zip")


async def _bounded(request: Request, limit: int) -> AsyncIterator[bytes]:
    if int(request.headers.get("content-length", 0)) > limit:
        raise TooLarge(limit)
    size = 0
    async for part in request.stream():
        if (size := size + len(part)) > limit:
            raise TooLarge(limit)
        yield part


def _from_thread(parts: AsyncIterator[bytes]) -> Iterator[bytes]:
    async def take() -> bytes | None:
        return await anext(parts, None)

    return iter(lambda: from_thread.run(take), None)


def route(
    services: Services, method: str, path: str, handle: Callable[[Call], object], upload: int = 0
) -> Route:
    """With `upload`, the body may have so many bytes, and is not read ahead."""

    def work(request: Request, body: bytes, parts: Iterator[bytes]) -> Response:
        with closing(HostFolder(services.folder, create=False)) as host:
            result = handle(Call(host, services, request.path_params, request.query_params, body, parts))
        if isinstance(result, Response):
            return result
        return Response(msgspec.json.encode(result), media_type="application/json")

    async def endpoint(request: Request) -> Response:
        try:
            parts = _bounded(request, upload or MAX_BODY)
            body = b"" if upload else b"".join([part async for part in parts])
            return await run_in_threadpool(work, request, body, _from_thread(parts))
        except (CogrigError, OSError, ClientDisconnect) as error:
            return PlainTextResponse(printable(str(error)), _STATUS.get(type(error), 409))

    return Route(f"/api/{path}", endpoint, methods=[method])
