import asyncio
from http import HTTPStatus

import pytest

from gateway.service.page.server import MAX_CONNECTIONS, MAX_REQUEST_BYTES, Response, Server
from tests.support.mosquitto import HOST

GET = b"GET /a?b HTTP/1.1\r\nHost: localhost\r\n\r\n"


@pytest.fixture
async def connect(request, caplog):
    async def answer(request):
        return Response(HTTPStatus.OK, f"<{request.path}>".encode())

    server, writers = Server(answer, getattr(request, "param", 300)), []
    port = await server.open(HOST, 0)

    async def connect(data=b""):
        reader, writer = await asyncio.open_connection(HOST, port)
        writers.append(writer)
        writer.write(data)
        return reader, writer

    yield connect
    await server.close()
    for writer in writers:
        writer.close()
    assert not caplog.get_records("call")


async def test_a_connection_is_kept_for_the_next_request(connect):
    reader, _ = await connect(GET + GET.replace(b"GET", b"HEAD") + GET.replace(b"1.1", b"1.0"))
    answers = await reader.read()
    assert (answers.count(b"200 OK"), answers.count(b"</a>")) == (3, 2)


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (b"\x16\x03\x01 not http\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n", 400),
        (b"GET /".ljust(MAX_REQUEST_BYTES + 1, b"a"), 431),
        (b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 999999999\r\n\r\n", 413),
        (b"POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n", 413),
    ],
    ids=["tls", "no host", "two hosts", "long", "body", "chunks"],
)
async def test_a_bad_request_is_refused_and_its_connection_closed(connect, data, status):
    reader, _ = await connect(data)
    assert (await reader.read()).startswith(b"HTTP/1.1 %d" % status)


@pytest.mark.parametrize("connect", [0.05], indirect=True)
async def test_a_request_that_never_ends_is_dropped(connect):
    reader, _ = await connect(GET[:-4])
    assert await reader.read() == b""


async def test_idle_connections_give_way_to_one_that_is_in_use(connect):
    reader, writer = await connect()
    idle = []
    for _ in range(2 * MAX_CONNECTIONS):
        idle.append((await connect())[0])
        writer.write(GET)
        await reader.readuntil(b"</a>")
    assert [await each.read() for each in idle[:MAX_CONNECTIONS]] == [b""] * MAX_CONNECTIONS
    assert not idle[-1].at_eof()
