"""The outbox's SQLite file. Every failure is raised; surviving them is the job of `Outbox`."""

import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import TypeVar

from gateway.delivery.outbox import kept, streams
from gateway.delivery.outbox.clock import Epoch
from gateway.delivery.outbox.entry import Entry
from gateway.delivery.outbox.rows import (
    DATABASE_ERRORS,
    DamageError,
    Row,
    checked,
    checksum,
    last_position,
    number_or_zero,
    readable_rows,
    transaction,
)
from gateway.disk.private_files import write_private
from gateway.errors import InputError

# The first release knows `messages` and `totals` alone, and leaves other tables be. So it can still open the
# file, which it must when an upgrade is rolled back.
FORMAT_VERSION = 1

_SCHEMA = f"""
PRAGMA auto_vacuum = FULL;  -- A drained backlog gives its space back.
CREATE TABLE messages (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    topic TEXT NOT NULL,
    payload BLOB NOT NULL,
    uptime_ns INTEGER NOT NULL,
    unsynchronised_boot TEXT,
    checksum INTEGER NOT NULL
);
CREATE INDEX unsynchronised ON messages (unsynchronised_boot) WHERE unsynchronised_boot IS NOT NULL;
CREATE TABLE totals (dropped INTEGER NOT NULL);
INSERT INTO totals VALUES (0);
PRAGMA user_version = {FORMAT_VERSION};
"""
_COLUMNS = "id, topic, payload, uptime_ns, unsynchronised_boot, checksum"
_SELECT = f"SELECT position, {_COLUMNS} FROM messages"
# Long jobs commit this many rows at a time, so that neither memory nor the write-ahead log grows large.
_BATCH = 500

_T = TypeVar("_T")


class Store:
    """Entries in the order in which they came. `count`, of the unsent, and `dropped` mirror the file."""

    def __init__(self, path: Path, *, replay: bool = False) -> None:
        if not path.exists():
            _create(path)
        self._db = _connect(path)
        try:
            self._prepare(path)
            self.count: int = self._db.execute("SELECT count(*) FROM messages").fetchone()[0]
            self.dropped = int(self._db.execute("SELECT total(dropped) FROM totals").fetchone()[0])
            self._streams = streams.Streams(self._db)
            self.kept = kept.Kept(self._db, self._streams, replay=replay)
        except BaseException:
            self._db.close()
            raise

    def _prepare(self, path: Path) -> None:
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, and this Precordia knows only {FORMAT_VERSION}. "
                "It was left untouched. Upgrade Precordia, or use another state directory."
            )
        if version < 1:
            raise DamageError("the file has been emptied")
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA secure_delete = FAST")  # It costs no write of its own.
        with transaction(self._db, durable=False):
            for statement in (streams.TABLE, *kept.TABLES):
                self._db.execute(statement)

    def close(self) -> None:
        self._db.close()

    def append(self, entries: Collection[Entry], *, dropped: int = 0) -> None:
        """Add entries, and count others that never got here. Survives a power cut once it returns."""
        self._streams.begin()
        with transaction(self._db, durable=True):
            added = self._db.executemany(
                f"INSERT OR IGNORE INTO messages ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)",
                map(_values, entries),
            ).rowcount
            self._db.execute("UPDATE totals SET dropped = dropped + ?", (dropped,))
        self.count += max(added, 0)
        self.dropped += dropped

    def move_to_kept(self, heard: Mapping[str, bool]) -> None:
        """By id: whether the broker had anybody to pass it to. Undone, this costs only a resend."""
        moved = 0
        for ids in _batches(heard):
            rows = [row for i in ids for row in self._db.execute(f"{_SELECT} WHERE id = ?", (i,))]
            with self.kept.adding([(row[0], self._entry(row), heard[row[1]]) for row in rows]):
                self._db.executemany("DELETE FROM messages WHERE position = ?", [row[:1] for row in rows])
            self.count -= len(rows)
            moved += len(rows)
        # One that is missing was dropped while in flight, unless a damaged index hides it.
        if moved < len(heard) and any(entry.id in heard for _, entry in self.read(0, _BATCH)):
            raise DamageError("a message is missing from the index")

    def drop_oldest(self, count: int) -> None:
        rows = self._db.execute(
            "SELECT position, topic FROM messages ORDER BY 1 LIMIT ?", (count,)
        ).fetchall()
        with self.kept.giving_up(rows):
            self._db.executemany("DELETE FROM messages WHERE position = ?", [row[:1] for row in rows])
            self._db.execute("UPDATE totals SET dropped = dropped + ?", (len(rows),))
        self.count -= len(rows)
        self.dropped += len(rows)

    def discard(self, pattern: str) -> None:
        """Wipe every message whose topic fits this pattern of SQLite's GLOB, whether it was sent or not."""
        query = "SELECT position, topic FROM messages WHERE topic GLOB ?"
        unsent, held = self._db.execute(query, (pattern,)).fetchall(), self.kept.count
        if unsent:
            with self.kept.giving_up(unsent):
                self._db.execute("DELETE FROM messages WHERE topic GLOB ?", (pattern,))
            self.count -= len(unsent)
        self.kept.remove_on(pattern)
        if unsent or self.kept.count < held:
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def read(self, after: int, limit: int, except_topics: Collection[str] = ()) -> list[tuple[int, Entry]]:
        """The oldest entries past a position, each with its own."""
        marks = ", ".join("?" * len(except_topics))
        rows = self._db.execute(
            f"{_SELECT} WHERE position > ? AND topic NOT IN ({marks}) ORDER BY position LIMIT ?",
            (after, *except_topics, limit),
        ).fetchall()
        if not after and not except_topics and len(rows) != min(limit, self.count):
            raise DamageError("the table and its index disagree")
        return [(row[0], self._entry(row)) for row in rows]

    def count_on(self, topics: Collection[str]) -> int:
        query = f"SELECT count(*) FROM messages WHERE topic IN ({', '.join('?' * len(topics))})"
        return int(self._db.execute(query, tuple(topics)).fetchone()[0])

    def holds(self, fragment: bytes) -> bool:
        query = "SELECT 1 FROM messages WHERE instr(payload, ?) LIMIT 1"
        return self._db.execute(query, (fragment,)).fetchone() is not None

    def restamp(self, epoch: Epoch) -> None:
        after = 0
        while rows := self._db.execute(
            f"{_SELECT} WHERE unsynchronised_boot = ? AND position > ? ORDER BY position LIMIT ?",
            (epoch.boot_id, after, _BATCH),
        ).fetchall():
            entries = [self._entry(row).restamped(epoch) for row in rows]
            with transaction(self._db, durable=True):
                self._db.executemany(
                    "UPDATE messages SET payload = ?, unsynchronised_boot = ?, checksum = ? WHERE id = ?",
                    [(e.payload, e.unsynchronised_boot, checksum(e), e.id) for e in entries],
                )
            after = rows[-1][0]

    def salvage(self, damaged: Path, span: int) -> None:
        """Take in every sound row of a damaged file whose rows lie within `span` positions."""
        with closing(_connect(damaged)) as old:
            with suppress(*DATABASE_ERRORS):
                old.execute("PRAGMA writable_schema = ON")  # Makes SQLite read a file that was cut short.
            for rows in _batches(_sound_rows(old, span)):
                with transaction(self._db, durable=False):
                    insert = (
                        f"INSERT OR IGNORE INTO messages (position, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)"
                    )
                    self._db.executemany(insert, rows)
            highest = max(self.kept.salvage(old, span), last_position(self._db))
            self._streams.salvage(old)
            with transaction(self._db, durable=True):
                self._db.execute("DELETE FROM sqlite_sequence")
                self._db.execute("INSERT INTO sqlite_sequence VALUES ('messages', ?)", (highest,))
                dropped = number_or_zero(old, "SELECT dropped FROM totals")
                self._db.execute("UPDATE totals SET dropped = ?", (dropped,))

    def _entry(self, row: Row) -> Entry:
        position, identity, topic, payload, uptime_ns, boot, expected = row
        entry = Entry(identity, topic, payload, uptime_ns, boot, self._streams.serial(position))
        return checked(entry, expected)


def remove_database(path: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def _create(path: Path) -> None:
    """Whole or not at all. SQLite takes an empty file for a new one, but ours can then only be a loss."""
    remove_database(path)
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(_SCHEMA)
        write_private(path, db.serialize())  # SQLite gives its side files the same mode.


def _connect(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, isolation_level=None, timeout=0.5)
    db.text_factory = lambda text: text.decode(errors="replace")  # The checksum judges damaged text.
    return db


def _values(entry: Entry) -> Row:
    return entry.id, entry.topic, entry.payload, entry.uptime_ns, entry.unsynchronised_boot, checksum(entry)


def _sound_rows(db: sqlite3.Connection, span: int) -> Iterator[Row]:
    for row in readable_rows(db, "messages", _COLUMNS, span):
        with suppress(DamageError):
            checked(Entry(*row[1:-1]), row[-1])
            yield row


def _batches(items: Iterable[_T]) -> Iterator[list[_T]]:
    remaining = iter(items)
    while batch := list(islice(remaining, _BATCH)):
        yield batch
