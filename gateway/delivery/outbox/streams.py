"""The names under which the outbox's positions go out as numbers: one for each start of the gateway."""

import secrets
import sqlite3
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from operator import itemgetter

import msgspec

from gateway.delivery.outbox.rows import (
    DATABASE_ERRORS,
    DamageError,
    last_position,
    number_or_zero,
    transaction,
)
from gateway.messages.numbers import Numbers
from gateway.messages.receipts import MAX_STREAMS, Name, Number, Serial

TABLE = "CREATE TABLE IF NOT EXISTS streams (first INTEGER PRIMARY KEY, name TEXT NOT NULL)"
# Of those with no message left, so many stay, for a dashboard that has yet to hear what went with them.
_EMPTY_STREAMS = 8


class Streams:
    """Each runs from its first position to the next one's."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._begun = False
        self._rows = _read(db)
        if not self._rows:
            self._add(1)  # For what the first release, which had no streams, has left.

    def begin(self) -> None:
        """Call before adding messages. Only the first call does anything, so an idle start uses no name."""
        if self._begun:
            return
        self._forget_the_empty()
        # A gateway that does little but restart goes on in its last stream.
        if len(self._rows) < MAX_STREAMS:
            self._add(last_position(self._db) + 1)
        self._begun = True

    def serial(self, position: int) -> Serial | None:
        index = bisect_right(self._rows, position, key=itemgetter(0))
        try:
            return Serial(self._rows[index - 1][1], msgspec.convert(position, Number)) if index else None
        except msgspec.ValidationError:
            raise DamageError("a message has an impossible position") from None

    def spans(self, last: int) -> Iterator[tuple[str, Numbers]]:
        """Each one's name and positions, as far as `last`."""
        ends = [first - 1 for first, _ in self._rows[1:]]
        for (first, name), end in zip(self._rows, [*ends, last], strict=True):
            if first <= end:
                yield name, Numbers([(first, end)])

    def salvage(self, damaged: sqlite3.Connection) -> None:
        """Under a new name, what is kept would all be sent again, and the old name's gaps pass for losses."""
        rows = []
        with suppress(*DATABASE_ERRORS):
            rows = _read(damaged)
        with transaction(self._db, durable=True):
            self._db.executemany("INSERT OR REPLACE INTO streams VALUES (?, ?)", rows)
        self._rows = _read(self._db)

    def _add(self, first: int) -> None:
        # The flush of the first message under this name covers it too.
        with transaction(self._db, durable=False):
            self._db.execute("DELETE FROM streams WHERE first >= ?", (first,))
            self._db.execute("INSERT INTO streams VALUES (?, ?)", (first, secrets.token_hex(8)))
        self._rows = _read(self._db)

    def _forget_the_empty(self) -> None:
        """Only the oldest can go, or their positions would fall to the stream before."""
        queries = (f"SELECT min(position) FROM {table}" for table in ("messages", "kept"))
        held = [position for query in queries if (position := number_or_zero(self._db, query))]
        oldest = min(held, default=last_position(self._db) + 1)
        index = bisect_right(self._rows, oldest, key=itemgetter(0)) - 1 - _EMPTY_STREAMS
        if index > 0:
            with transaction(self._db, durable=False):
                self._db.execute("DELETE FROM streams WHERE first < ?", self._rows[index][:1])
            self._rows = self._rows[index:]


def _read(db: sqlite3.Connection) -> list[tuple[int, str]]:
    try:
        rows = db.execute("SELECT first, name FROM streams").fetchall()
        return sorted(msgspec.convert(rows, list[tuple[Number, Name]]))
    except msgspec.ValidationError:
        raise DamageError("a stream's name is not as it was written") from None
