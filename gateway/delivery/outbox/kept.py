"""Messages that the broker has acknowledged, which proves little, and that may have to be sent again."""

import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TypeVar

import msgspec

from gateway.delivery.outbox.entry import Entry
from gateway.delivery.outbox.rows import (
    DATABASE_ERRORS,
    DamageError,
    Row,
    checked,
    checksum,
    readable_rows,
    transaction,
)
from gateway.delivery.outbox.streams import Streams
from gateway.messages.numbers import Numbers
from gateway.messages.receipts import MAX_RUNS, MAX_STREAMS, Runs, StreamReport

TABLES = (
    """CREATE TABLE IF NOT EXISTS kept (
        position INTEGER PRIMARY KEY,
        replay INTEGER NOT NULL,
        heard INTEGER NOT NULL,
        id TEXT NOT NULL,
        topic TEXT NOT NULL,
        deflated BLOB NOT NULL,
        uptime_ns INTEGER NOT NULL,
        checksum INTEGER NOT NULL
    )""",
    # A start reads this, and not a month of payloads from the card.
    "CREATE INDEX IF NOT EXISTS kept_in_brief ON kept (position, replay, heard, topic)",
    """CREATE TABLE IF NOT EXISTS gone (
        patient TEXT, replay INTEGER, runs BLOB NOT NULL, PRIMARY KEY (patient, replay)
    ) WITHOUT ROWID""",
)
_COLUMNS = "replay, heard, id, topic, deflated, uptime_ns, checksum"
_INSERT = f"INSERT OR REPLACE INTO kept (position, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
_BRIEF = "SELECT position, topic, replay, heard FROM kept INDEXED BY kept_in_brief"
# Long jobs take this many rows at a time, so that neither memory nor the write-ahead log grows large.
_BATCH = 2000
_NONE = Numbers()

_Key = TypeVar("_Key")


@dataclass(frozen=True)
class Sent:
    """One patient's messages, by number.

    Attributes:
        unheard: Those that the broker said it passed to nobody.
    """

    by_topic: Mapping[str, Numbers] = field(default_factory=dict)
    unheard: Numbers = _NONE
    streams: tuple[StreamReport, ...] = ()

    @property
    def kept(self) -> Numbers:
        """As far as the reports have room for it."""
        return Numbers(run for stream in self.streams for run in stream.kept)


class Kept:
    """The table, and in memory its numbers for this kind of run. Those change once a write has succeeded."""

    def __init__(self, db: sqlite3.Connection, streams: Streams, *, replay: bool) -> None:
        self.count = self.highest = 0
        self._db, self._streams, self._replay = db, streams, replay
        self._by_topic: dict[str, Numbers] = {}
        self._unheard = _NONE
        self._gone = _read_gone(db)
        cursor = db.execute(_BRIEF)
        while rows := cursor.fetchmany(_BATCH):
            self._note(rows)

    def sent(self, patient: str) -> Sent:
        by_topic = {topic: each for topic, each in self._by_topic.items() if _patient(topic) == patient}
        kept, gone = Numbers.union(by_topic.values()), self._gone.get((patient, self._replay), _NONE)
        newest = Numbers(kept.runs[-MAX_RUNS:])
        reports = (
            StreamReport(name, (span & newest).runs, (span & gone).runs)
            for name, span in self._streams.spans(max(kept.highest, gone.highest))
        )
        streams = tuple(each for each in reports if each.kept or each.gone)
        return Sent(by_topic, self._unheard & kept, streams[-MAX_STREAMS:])

    def read(self, numbers: Numbers) -> list[Entry]:
        query = f"SELECT position, {_COLUMNS} FROM kept WHERE position BETWEEN ? AND ?"
        return [self._entry(row) for run in numbers.runs for row in self._db.execute(query, run).fetchall()]

    @contextmanager
    def adding(self, messages: list[tuple[int, Entry, bool]]) -> Iterator[None]:
        """A transaction that adds messages, each with its position and whether anybody heard it."""
        rows = [
            (position, self._replay, heard, e.id, e.topic, zlib.compress(e.payload), e.uptime_ns, checksum(e))
            for position, e, heard in messages
        ]
        with transaction(self._db, durable=False):
            self._db.executemany(_INSERT, rows)
            yield
        self._note([(position, entry.topic, self._replay, heard) for position, entry, heard in messages])

    @contextmanager
    def giving_up(self, unsent: list[Row]) -> Iterator[None]:
        """A transaction that notes as gone messages that never got here, each a position and a topic."""
        with self._noting_gone([(position, topic, self._replay) for position, topic in unsent]):
            yield

    def mark_heard(self, numbers: Numbers) -> None:
        if changed := numbers & self._unheard:
            with transaction(self._db, durable=False):
                self._db.executemany("UPDATE kept SET heard = 1 WHERE position BETWEEN ? AND ?", changed.runs)
            self._unheard -= changed

    def remove(self, numbers: Numbers) -> None:
        """One batch. The rest goes with the receipts that follow."""
        query = f"{_BRIEF} WHERE position BETWEEN ? AND ?"
        self._remove([row for run in numbers.lowest(_BATCH).runs for row in self._db.execute(query, run)])

    def remove_oldest(self, count: int) -> None:
        self._remove(self._db.execute(f"{_BRIEF} ORDER BY position LIMIT ?", (count,)).fetchall())

    def remove_on(self, pattern: str) -> None:
        """All whose topic fits this pattern of SQLite's GLOB."""
        self._remove(self._db.execute(f"{_BRIEF} WHERE topic GLOB ?", (pattern,)).fetchall())

    def salvage(self, damaged: sqlite3.Connection, span: int) -> int:
        """Take in what is sound, and return its highest position."""
        highest, gone = 0, {}
        with suppress(*DATABASE_ERRORS):
            gone = _read_gone(damaged)
        with transaction(self._db, durable=False):
            self._write_gone(gone)
            for row in readable_rows(damaged, "kept", _COLUMNS, span):
                with suppress(DamageError):
                    self._entry(row)
                    self._db.execute(_INSERT, (row[0], bool(row[1]), bool(row[2]), *row[3:]))
                    highest = max(highest, row[0])
        return highest

    def _remove(self, rows: list[Row]) -> None:
        if not rows:
            return
        numbers = Numbers.of(row[0] for row in rows)
        with self._noting_gone(rows):
            self._db.executemany("DELETE FROM kept WHERE position BETWEEN ? AND ?", numbers.runs)
        self.count -= len(rows)
        self._by_topic = {topic: each - numbers for topic, each in self._by_topic.items()}
        self._unheard -= numbers

    @contextmanager
    def _noting_gone(self, rows: list[Row]) -> Iterator[None]:
        gone = {}
        for owner, numbers in _grouped(((_patient(row[1]), bool(row[2])), row[0]) for row in rows).items():
            gone[owner] = Numbers((self._gone.get(owner, _NONE) | numbers).runs[-MAX_RUNS:])
        with transaction(self._db, durable=False):
            self._write_gone(gone)
            yield
        self._gone |= gone

    def _write_gone(self, gone: dict[tuple[str, bool], Numbers]) -> None:
        rows = [(*owner, msgspec.json.encode(numbers.runs)) for owner, numbers in gone.items()]
        self._db.executemany("INSERT OR REPLACE INTO gone VALUES (?, ?, ?)", rows)

    def _note(self, rows: list[Row]) -> None:
        if not all(isinstance(row[0], int) and isinstance(row[1], str) for row in rows):
            raise DamageError("the index of what is kept is not as it was written")
        ours = [row for row in rows if row[2] == self._replay]
        for topic, numbers in _grouped((row[1], row[0]) for row in ours).items():
            self._by_topic[topic] = self._by_topic.get(topic, _NONE) | numbers
        self._unheard |= Numbers.of(row[0] for row in ours if not row[3])
        self.count += len(rows)
        self.highest = max([self.highest, *(row[0] for row in rows)])

    def _entry(self, row: Row) -> Entry:
        position, _, _, identity, topic, deflated, uptime_ns, expected = row
        try:
            payload = zlib.decompress(deflated)
        except (zlib.error, TypeError):
            raise DamageError("a kept message cannot be unpacked") from None
        entry = Entry(identity, topic, payload, uptime_ns, None, self._streams.serial(position))
        return checked(entry, expected)


def _patient(topic: object) -> str:
    return str(topic).partition("/")[2].partition("/")[0]


def _grouped(pairs: Iterable[tuple[_Key, int]]) -> dict[_Key, Numbers]:
    groups = defaultdict(list)
    for key, number in pairs:
        groups[key].append(number)
    return {key: Numbers.of(numbers) for key, numbers in groups.items()}


def _read_gone(db: sqlite3.Connection) -> dict[tuple[str, bool], Numbers]:
    try:
        return {
            (str(patient), bool(replay)): Numbers(msgspec.json.decode(runs, type=Runs))
            for patient, replay, runs in db.execute("SELECT patient, replay, runs FROM gone").fetchall()
        }
    except (msgspec.DecodeError, ValueError, TypeError):
        raise DamageError("the record of what is gone is not as it was written") from None
