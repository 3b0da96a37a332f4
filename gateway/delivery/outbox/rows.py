"""Rows of the outbox's file: writing them whole, and telling when they are not as they were written."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gateway.delivery.outbox.entry import Entry

# The second is what sqlite3 raises when its own message quotes a damaged schema.
DATABASE_ERRORS = (sqlite3.DatabaseError, UnicodeDecodeError)

Row = tuple[Any, ...]


class DamageError(sqlite3.DatabaseError):
    """Something that SQLite can read but that is not what was written."""


def is_damage(error: Exception) -> bool:
    """Whether the file's content is at fault, and not the disk under it."""
    # Our statements are fixed, so the last two mean that a table or its counter is not as we left it.
    codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT)
    return isinstance(error, DamageError | UnicodeDecodeError) or _code(error) in codes


def is_full(error: Exception) -> bool:
    return _code(error) == sqlite3.SQLITE_FULL


@contextmanager
def transaction(db: sqlite3.Connection, *, durable: bool) -> Iterator[None]:
    """One that is not durable spares the SD card a flush, and a power cut may undo the whole of it."""
    db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
    db.execute("BEGIN IMMEDIATE")
    with db:
        yield


def checksum(entry: Entry) -> int:
    """SQLite does not notice a flipped bit in a value, and here that could be a digit of an estimate."""
    return zlib.crc32(f"{entry.id} {entry.topic} {entry.uptime_ns} ".encode() + entry.payload)


def checked(entry: Entry, expected: int) -> Entry:
    if not isinstance(entry.payload, bytes) or checksum(entry) != expected:
        raise DamageError("a message does not match its checksum")
    return entry


def number_or_zero(db: sqlite3.Connection, query: str) -> int:
    with suppress(*DATABASE_ERRORS):
        match db.execute(query).fetchone():
            case (int(number),):
                return number
    return 0


def last_position(db: sqlite3.Connection) -> int:
    """The highest that was ever given to a message."""
    return number_or_zero(db, "SELECT seq FROM sqlite_sequence")


def readable_rows(db: sqlite3.Connection, table: str, columns: str, span: int) -> Iterator[Row]:
    """Of a damaged file, each with its position first. They are sought, since a scan ends at a bad page."""
    select = f"SELECT position, {columns} FROM {table}"
    following = f"{select} WHERE position = (SELECT min(position) FROM {table} WHERE position > ?)"
    try:
        db.execute(f"{select} LIMIT 0")
    except DATABASE_ERRORS:
        return  # Not even the table can be found.
    after, last, failures = 0, last_position(db), 0
    while failures < span:
        try:
            row = db.execute(following, (after,)).fetchone()
        except DATABASE_ERRORS:
            after = max(after + 1, last - span)
            failures += 1
            continue
        if row is None:
            return
        after = max(after + 1, row[0])
        yield row


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
