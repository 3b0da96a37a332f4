"""The outbox's SQLite file. Every failure is raised; surviving them is the job of `Outbox`."""

import sqlite3
import zlib
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from gateway.delivery.outbox.clock import Epoch
from gateway.delivery.outbox.entry import Entry
from gateway.disk.private_files import write_private
from gateway.errors import InputError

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

# The second is what sqlite3 raises when its own message quotes a damaged schema.
DATABASE_ERRORS = (sqlite3.DatabaseError, UnicodeDecodeError)


class DamageError(sqlite3.DatabaseError):
    """Something that SQLite can read but that is not what was written."""


def is_damage(error: Exception) -> bool:
    """Whether the file's content is at fault, and not the disk under it."""
    # Our statements are fixed, so the last two mean that a table or its counter is not as we left it.
    codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT)
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, DamageError | UnicodeDecodeError) or code in codes


class Store:
    """Entries in the order in which they came. `count` and `dropped` mirror the file."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            _create(path)
        self._db = _connect(path)
        try:
            self._prepare(path)
            self.count: int = self._db.execute("SELECT count(*) FROM messages").fetchone()[0]
            self.dropped = int(self._db.execute("SELECT total(dropped) FROM totals").fetchone()[0])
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

    def close(self) -> None:
        self._db.close()

    def append(self, entries: Collection[Entry], *, dropped: int = 0) -> None:
        """Add entries, and count others that never got here. Survives a power cut once it returns."""
        with self._transaction(durable=True):
            added = self._db.executemany(
                f"INSERT OR IGNORE INTO messages ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)",
                [
                    (e.id, e.topic, e.payload, e.uptime_ns, e.unsynchronised_boot, _checksum(e))
                    for e in entries
                ],
            ).rowcount
            self._db.execute("UPDATE totals SET dropped = dropped + ?", (dropped,))
        self.count += max(added, 0)
        self.dropped += dropped

    def delete(self, ids: Collection[str]) -> None:
        # A deletion undone by a power cut costs only a resend, so it spares the SD card a flush.
        with self._transaction(durable=False):
            deleted = self._db.executemany("DELETE FROM messages WHERE id = ?", [(i,) for i in ids]).rowcount
        self.count -= deleted
        # One that is missing was dropped while in flight, unless a damaged index hides it.
        if deleted < len(ids) and any(entry.id in ids for _, entry in self.read(0, _BATCH)):
            raise DamageError("a message is missing from the index")

    def drop_oldest(self, count: int) -> None:
        with self._transaction(durable=False):
            dropped = self._db.execute(
                "DELETE FROM messages WHERE position IN (SELECT position FROM messages ORDER BY 1 LIMIT ?)",
                (count,),
            ).rowcount
            self._db.execute("UPDATE totals SET dropped = dropped + ?", (dropped,))
        self.count -= dropped
        self.dropped += dropped

    def read(self, after: int, limit: int, except_topics: Collection[str] = ()) -> list[tuple[int, Entry]]:
        """The oldest entries past a position, each with its own."""
        marks = ", ".join("?" * len(except_topics))
        rows = self._db.execute(
            f"{_SELECT} WHERE position > ? AND topic NOT IN ({marks}) ORDER BY position LIMIT ?",
            (after, *except_topics, limit),
        ).fetchall()
        if not after and not except_topics and len(rows) != min(limit, self.count):
            raise DamageError("the table and its index disagree")
        return [(row[0], _entry(row)) for row in rows]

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
            entries = [_entry(row).restamped(epoch) for row in rows]
            with self._transaction(durable=True):
                self._db.executemany(
                    "UPDATE messages SET payload = ?, unsynchronised_boot = ?, checksum = ? WHERE id = ?",
                    [(e.payload, e.unsynchronised_boot, _checksum(e), e.id) for e in entries],
                )
            after = rows[-1][0]

    def salvage(self, damaged: Path, span: int) -> None:
        """Take in every sound row of a damaged file whose rows lie within `span` positions."""
        with closing(_connect(damaged)) as old:
            with suppress(*DATABASE_ERRORS):
                old.execute("PRAGMA writable_schema = ON")  # Makes SQLite read a file that was cut short.
            batch: list[Entry] = []
            for entry in _sound_entries(old, span):
                batch.append(entry)
                if len(batch) == _BATCH:
                    self.append(batch)
                    batch = []
            self.append(batch, dropped=_number_or_zero(old, "SELECT dropped FROM totals"))

    @contextmanager
    def _transaction(self, *, durable: bool) -> Iterator[None]:
        self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        self._db.execute("BEGIN IMMEDIATE")
        with self._db:
            yield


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


def _checksum(entry: Entry) -> int:
    """SQLite does not notice a flipped bit in a value, and here that could be a digit of an estimate."""
    return zlib.crc32(f"{entry.id} {entry.topic} {entry.uptime_ns} ".encode() + entry.payload)


def _entry(row: tuple[Any, ...]) -> Entry:
    entry = Entry(*row[1:-1])
    if not isinstance(entry.payload, bytes) or _checksum(entry) != row[-1]:
        raise DamageError("a message does not match its checksum")
    return entry


def _number_or_zero(db: sqlite3.Connection, query: str) -> int:
    with suppress(*DATABASE_ERRORS):
        match db.execute(query).fetchone():
            case (int(number),):
                return number
    return 0


def _sound_entries(db: sqlite3.Connection, span: int) -> Iterator[Entry]:
    """Seek each row by its position, since a scan would end at the first bad page."""
    following = f"{_SELECT} WHERE position = (SELECT min(position) FROM messages WHERE position > ?)"
    try:
        db.execute(f"{_SELECT} LIMIT 0")
    except DATABASE_ERRORS:
        return  # Not even the table can be found.
    after = 0
    last = _number_or_zero(db, "SELECT seq FROM sqlite_sequence")
    failures = 0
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
        with suppress(DamageError):
            yield _entry(row)
