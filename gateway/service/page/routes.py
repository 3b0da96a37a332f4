"""What each address answers. The routes are private to the page, and may change with it."""

from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus
from pathlib import Path

from gateway.service.page.access import Access
from gateway.service.page.server import Request, Response, refusal

_STATIC = Path(__file__).with_name("static")
_FILES = {
    "/": ("index.html", "text/html; charset=utf-8"),
    "/page.css": ("page.css", "text/css; charset=utf-8"),
    "/page.js": ("page.js", "text/javascript; charset=utf-8"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
}


class Routes:
    """The files hold nothing of the patient. `state` gives the JSON that does, and follows every action."""

    def __init__(
        self, access: Access, state: Callable[[], bytes], actions: Mapping[str, Callable[[], Awaitable[None]]]
    ) -> None:
        self._access = access
        self._state = state
        self._actions = {f"/{name}": action for name, action in actions.items()}

    async def answer(self, request: Request) -> Response:
        if not self._access.is_our_host(request):
            return refusal(HTTPStatus.MISDIRECTED_REQUEST, "Open this page by the gateway's IP address.")
        if request.method == "GET" and request.path in _FILES:
            name, content_type = _FILES[request.path]
            return Response(HTTPStatus.OK, (_STATIC / name).read_bytes(), content_type)
        action = self._actions.get(request.path) if request.method == "POST" else None
        if action is None and (request.method, request.path) != ("GET", "/state"):
            return refusal(HTTPStatus.NOT_FOUND)
        if not self._access.is_our_page(request):
            return refusal(HTTPStatus.FORBIDDEN, "Only the gateway's own page may ask this.")
        if not self._access.knows_the_secret(request):
            return refusal(HTTPStatus.UNAUTHORIZED, "The page's address must end with # and its secret.")
        if action:
            await action()
        return Response(HTTPStatus.OK, self._state(), "application/json")
