"""What every page is served from."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field

from dashboard.homes.registrar import Registrar
from dashboard.store.database import Database
from dashboard.times import now_ms

LINK_PATH = "/enter"


@dataclass(frozen=True)
class SignInLink:
    """Opens one account without a password, for as long as this process runs."""

    account: str
    token: str = field(default_factory=lambda: secrets.token_urlsafe(32), repr=False)

    @property
    def path(self) -> str:
        return f"{LINK_PATH}?token={self.token}"


@dataclass(frozen=True)
class Site:
    """`problem` says why no messages are being received, or gives None.

    `silence_ms` is how long a patient may go without a signal, or None for anything short of a missed day.
    """

    database: Database
    problem: Callable[[], str | None]
    link: SignInLink | None = None
    clock: Callable[[], int] = now_ms
    silence_ms: int | None = None
    registrar: Registrar | None = None
