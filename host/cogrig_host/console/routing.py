"""Makes a route of a plain function, with a bounded body and errors as one line of text."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from cogrig.cli.terminal import printable
from cogrig.core.errors import CogrigError
from cogrig_host.calibrating.guided_calibrations import NoGuidedCalibration, Unacceptable
from cogrig_host.console.trainer import Trainer
from cogrig_host.fleet import overview
from cogrig_host.fleet.queries import QueryClient
from cogrig_host.store.folder import HostFolder

MAX_BODY = 2**20
T = TypeVar("T")


class NoRig(CogrigError):
    pass


class TooLarge(CogrigError):
    def __init__(self) -> None:
        super().__init__(
            f"That is larger than the limit of {MAX_BODY >> 20} MiB. Check that it is the right file."
        )


_STATUS = {NoRig: 404, NoGuidedCalibration: 404, TooLarge: 413, Unacceptable: 422}


@dataclass(frozen=True)
class Services:
    folder: Path
    query_client: QueryClient
    trainer: Trainer


@dataclass(frozen=True)
class Call:
    host: HostFolder
    services: Services
    path: Mapping[str, Any]
    query: Mapping[str, str]
    body: bytes

    def sent(self, kind: type[T]) -> T:
        try:
            return msgspec.json.decode(self.body, type=kind)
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


def attachment(name: str) -> dict[str, str]:
    safe = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)
    return {"content-disposition": f'attachment; filename="{safe}"'}


def zipped(name: str, files: Mapping[str, str | bytes]) -> Response:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in files.items():
            archive.writestr(member, content)
    return Response(buffer.getvalue(), media_type="application/zip", headers=attachment(name))


async def _body(request: Request) -> bytes:
    if int(request.headers.get("content-length", 0)) > MAX_BODY:
        raise TooLarge
    body = bytearray()
    async for part in request.stream():
        if len(body := body + part) > MAX_BODY:
            raise TooLarge
    return bytes(body)


def route(services: Services, method: str, path: str, handle: Callable[[Call], object]) -> Route:
    def work(request: Request, body: bytes) -> Response:
        with closing(HostFolder(services.folder, create=False)) as host:
            result = handle(Call(host, services, request.path_params, request.query_params, body))
        if isinstance(result, Response):
            return result
        return Response(msgspec.json.encode(result), media_type="application/json")

    async def endpoint(request: Request) -> Response:
        try:
            return await run_in_threadpool(work, request, await _body(request))
        except (CogrigError, OSError, ClientDisconnect) as error:
            return PlainTextResponse(printable(str(error)), _STATUS.get(type(error), 409))

    return Route(f"/api/{path}", endpoint, methods=[method])
