"""Free ports of loopback, for servers that do not tell which one they got."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

from gateway.config import Endpoint

_HOST = "127.0.0.1"


@contextmanager
def reserved_endpoint() -> Iterator[Endpoint]:
    """A server may bind this port beside the placeholder, and no other program will be given it."""
    with socket.socket() as placeholder:
        placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        placeholder.bind((_HOST, 0))
        yield Endpoint(_HOST, placeholder.getsockname()[1], tls=False)
