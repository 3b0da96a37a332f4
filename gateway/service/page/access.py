"""Who may see the page and press its buttons.

Any site that the patient visits can make their browser call this server. Its own name in `Host` shows that it
has pointed that name at us (DNS rebinding), and its name in `Origin` that it has sent a form or a fetch.
"""

import hmac
import ipaddress
import re
from pathlib import Path

from gateway.errors import InputError
from gateway.service.page.server import Request

_HOST = re.compile(r"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<name>[a-z0-9.-]+))(?::[0-9]{1,5})?")
# Names that nobody outside the home can register.
_HOME_NAME = re.compile(r"[a-z0-9-]+(\.(local|home\.arpa))?")
# Too long to guess over a network, and safe in an address as it is.
_SECRET = re.compile(rb"[A-Za-z0-9_-]{20,200}")


def read_secret(path: Path) -> str:
    remedy = f"Make one with: (umask 077; openssl rand -hex 16 > {path})"
    try:
        if path.stat().st_mode & 0o077:
            raise InputError(
                f"page.secret_file is a secret, but is open to other users. Run: chmod 600 {path}"
            )
        secret = path.read_bytes().strip()
    except OSError as error:
        raise InputError(f"Cannot read page.secret_file {path}: {error.strerror}. {remedy}") from None
    if not _SECRET.fullmatch(secret):
        raise InputError(f"page.secret_file must hold 20 to 200 letters, digits, '-' and '_' alone. {remedy}")
    return secret.decode()


class Access:
    """Without a secret, the server is on loopback."""

    def __init__(self, secret: str | None) -> None:
        self._secret = secret

    def is_our_host(self, request: Request) -> bool:
        """The port is not checked, since a tunnel may change it and it proves nothing."""
        if not (match := _HOST.fullmatch(request.headers.get("host", "").lower())):
            return False
        name = match["six"] or match["name"]
        try:
            return ipaddress.ip_address(name).is_loopback or self._secret is not None
        except ValueError:
            return name == "localhost" or (self._secret is not None and bool(_HOME_NAME.fullmatch(name)))

    def is_our_page(self, request: Request) -> bool:
        """A browser names the origin of every POST, and of every GET whose answer another site could read."""
        if request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
            return False
        if (origin := request.headers.get("origin")) is None:
            return request.method == "GET"
        return origin.lower() == f"http://{request.headers['host'].lower()}"

    def knows_the_secret(self, request: Request) -> bool:
        given = request.headers.get("authorization", "").encode()
        return self._secret is None or hmac.compare_digest(given, f"Bearer {self._secret}".encode())
