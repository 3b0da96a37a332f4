"""A very small HTTP server on h11, which takes under 1 MB where aiohttp takes 16. Requests have no body."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus

import h11

# A browser opens up to six, and a home has a few browsers.
MAX_CONNECTIONS = 24
# Room for the cookies that other programs on the same host have set.
MAX_REQUEST_BYTES = 16_384
_READ_BYTES = 4096

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Request:
    """`path` has no query, and the names of `headers` are in lower case."""

    method: str
    path: str
    headers: Mapping[str, str]


@dataclass(frozen=True)
class Response:
    status: HTTPStatus
    body: bytes = b""
    content_type: str = "text/plain; charset=utf-8"


def refusal(status: HTTPStatus, text: str = "") -> Response:
    return Response(status, (text or status.phrase).encode())


class Server:
    """`timeout_s` bounds each exchange, from the wait for a request to the last byte of its answer."""

    def __init__(self, answer: Callable[[Request], Awaitable[Response]], timeout_s: float = 10) -> None:
        self._answer = answer
        self._timeout_s = timeout_s
        self._listener: asyncio.Server | None = None
        # The one that has been silent longest comes first.
        self._connections: dict[asyncio.StreamWriter, asyncio.Task[None]] = {}

    async def open(self, host: str, port: int) -> int:
        """Return the port, or raise OSError."""
        self._listener = await asyncio.start_server(self._accept, host, port, limit=_READ_BYTES)
        return int(self._listener.sockets[0].getsockname()[1])

    async def close(self) -> None:
        if self._listener:
            self._listener.close()
        tasks = list(self._connections.values())
        for writer in list(self._connections):
            self._drop(writer)
        await asyncio.gather(*tasks, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # Turning the newcomer away would let idle connections lock the patient out.
        if len(self._connections) >= MAX_CONNECTIONS:
            self._drop(next(iter(self._connections)))
        self._connections[writer] = asyncio.create_task(self._serve(reader, writer))

    def _drop(self, writer: asyncio.StreamWriter) -> None:
        self._connections.pop(writer).cancel()
        writer.transport.abort()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        http = h11.Connection(h11.SERVER, MAX_REQUEST_BYTES)
        # With no buffer allowed, draining waits for the last byte, and then nothing is lost by aborting.
        writer.transport.set_write_buffer_limits(0)
        try:
            with suppress(OSError):  # The client may leave or stall at any moment.
                while True:
                    async with asyncio.timeout(self._timeout_s):
                        if not await self._exchange(http, reader, writer):
                            return
                    self._connections[writer] = self._connections.pop(writer)
                    http.start_next_cycle()
                    await asyncio.sleep(0)  # Requests that are already here must not starve the signal.
        finally:
            self._connections.pop(writer, None)
            writer.transport.abort()

    async def _exchange(
        self, http: h11.Connection, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> bool:
        """Answer one request, and say whether another may follow."""
        head = None
        try:
            if not isinstance(head := await _next_event(http, reader), h11.Request):
                return False
            if isinstance(http.next_event(), h11.EndOfMessage):
                response = await self._answer(_parse(head))
            else:
                response = refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "Requests here have no body.")
        except h11.RemoteProtocolError as error:
            response = refusal(HTTPStatus(error.error_status_hint))
        writer.write(_encode(http, response, bare=isinstance(head, h11.Request) and head.method == b"HEAD"))
        await writer.drain()
        return http.states == {h11.CLIENT: h11.DONE, h11.SERVER: h11.DONE}


async def _next_event(http: h11.Connection, reader: asyncio.StreamReader) -> object:
    while (event := http.next_event()) is h11.NEED_DATA:
        http.receive_data(await reader.read(_READ_BYTES))
    return event


def _parse(head: h11.Request) -> Request:
    headers = {name.decode(): value.decode("latin-1") for name, value in head.headers}
    return Request(head.method.decode(), head.target.decode("latin-1").partition("?")[0], headers)


def _encode(http: h11.Connection, response: Response, *, bare: bool) -> bytes:
    headers = _HEADERS | {"Content-Type": response.content_type, "Content-Length": str(len(response.body))}
    if response.status == HTTPStatus.UNAUTHORIZED:
        headers["WWW-Authenticate"] = "Bearer"
    head = h11.Response(
        status_code=response.status, reason=response.status.phrase, headers=[*headers.items()]
    )
    return (
        http.send(head)
        + (b"" if bare else http.send(h11.Data(response.body)))
        + http.send(h11.EndOfMessage())
    )
