"""The queue between the gateway and its broker, which goes on working when its disk does not."""

import fcntl
import logging
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path

import msgspec

from gateway.delivery.outbox.clock import Epoch
from gateway.delivery.outbox.entry import Entry
from gateway.delivery.outbox.kept import Sent
from gateway.delivery.outbox.rows import DATABASE_ERRORS, is_damage, is_full
from gateway.delivery.outbox.store import Store, remove_database
from gateway.errors import InputError
from gateway.messages.numbers import Numbers
from gateway.messages.payloads import Envelope, Origin, Problem
from gateway.messages.topics import Topic

log = logging.getLogger(__name__)

# 30 days of 30 s windows are 86,400 messages; the rest is room for short windows and other topics.
# The cap is a count and not an age, so that a clock that jumps cannot empty the outbox.
CAPACITY = 100_000
# While the disk fails: a day of windows, in about 6 MB.
MEMORY_CAPACITY = 2_880
# The newest week stays even once it is stored, to refill a database that is put back from a backup.
SPARE = 7 * 2_880
# Room is made a two-hundredth of the capacity at a time, so that the card is not written to for each message.
_STEPS = 200


class Outbox:
    """Messages in order. One gateway at a time can open it.

    A message is in the backlog until the broker acknowledges it, and is then kept, in whatever room the
    backlog leaves, until the clinic has stored it. What the disk refuses waits in memory, is sent from there,
    and is written as soon as the disk allows.

    Args:
        replay: Whether this run is on anything but a sensor. What the one kind of run has sent is never sent
            again by the other, whose broker may be somebody else's.
    """

    def __init__(
        self,
        state_dir: Path,
        *,
        replay: bool = False,
        capacity: int = CAPACITY,
        memory_capacity: int = MEMORY_CAPACITY,
        spare: int = SPARE,
    ) -> None:
        self.on_put: Callable[[], None] = lambda: None
        folder = state_dir / "outbox"
        self._path = folder / "outbox.sqlite3"
        self._damaged_path = folder / "damaged.sqlite3"
        self._replay = replay
        self._capacity = capacity
        self._step = max(capacity // _STEPS, 1)
        self._spare = spare
        self._memory_capacity = memory_capacity
        self._store: Store | None = None
        self._disk_error: str | None = None
        self._overflowed = False
        # What the file does not know yet.
        self._unsaved: dict[str, Entry] = {}
        self._unmoved: dict[str, bool] = {}
        self._undiscarded: set[str] = set()
        self._uncounted_drops = 0
        self._unapplied_epoch: Epoch | None = None
        # Every row up to this position is in `_unmoved`, and need not be read again.
        self._acknowledged_to = 0
        self._lock = _claim(folder)
        try:
            self._save()
        except BaseException:
            os.close(self._lock)
            raise

    def close(self) -> None:
        self._save()
        if self._unsaved:
            log.error("%d messages were neither sent nor saved, and are lost.", len(self._unsaved))
        self._close_store()
        os.close(self._lock)

    @property
    def backlog(self) -> int:
        stored = self._store.count - len(self._unmoved) if self._store else 0
        return max(stored, 0) + len(self._unsaved)

    @property
    def dropped(self) -> int:
        """How many messages were ever given up for lack of room."""
        return (self._store.dropped if self._store else 0) + self._uncounted_drops

    def problems(self) -> Iterator[Problem]:
        if self._disk_error:
            yield Problem(
                "outbox_disk",
                f"The outbox cannot be written ({self._disk_error}), so a restart would lose what is unsent. "
                "Free some space, or replace the disk.",
            )
        if self._overflowed:
            yield Problem("outbox_overflow", "The outbox was full, and its oldest messages were dropped.")
        if self._damaged_path.exists():
            yield Problem(
                "outbox_damaged",
                "The outbox was damaged and has been rebuilt; messages that could not be read are lost. "
                "Check the disk, then delete outbox/damaged.sqlite3 in the state directory.",
            )

    def put(self, topic: str, message: Envelope, *, uptime_ns: int, boot_id: str) -> None:
        """Queue a message whose `time` is the given uptime of the given boot."""
        unsynchronised_boot = None if message.time_synchronised else boot_id
        entry = Entry(message.id, topic, msgspec.json.encode(message), uptime_ns, unsynchronised_boot)
        self._unsaved[entry.id] = entry
        self._save()
        if len(self._unsaved) > self._memory_capacity:
            del self._unsaved[next(iter(self._unsaved))]
            self._uncounted_drops += 1
            self._overflowed = True
        self.on_put()

    def oldest(self, limit: int, except_topics: Collection[str] = ()) -> list[Entry]:
        entries: list[Entry] = []
        with self._surviving():
            entries = list(islice(self._stored(limit, except_topics), limit))
        waiting = (entry for entry in self._unsaved.values() if entry.topic not in except_topics)
        entries += islice(waiting, limit - len(entries))
        epoch = self._unapplied_epoch
        return [entry.restamped(epoch) for entry in entries] if epoch else entries

    def count_stored(self, topics: Collection[str]) -> int:
        with self._surviving():
            return self._store.count_on(topics) if self._store else 0
        return 0

    def holds_stored(self, origin: Origin) -> bool:
        """Whether the file has an unsent message of this origin."""
        with self._surviving():
            return self._store is not None and self._store.holds(f'"origin":"{origin}"'.encode())
        return False

    def acknowledge(self, ids: Collection[str], unheard: Collection[str] = ()) -> None:
        """Take messages out of the backlog. `unheard` are those of them that the broker passed to nobody."""
        self._unmoved.update((i, i not in unheard) for i in ids if self._unsaved.pop(i, None) is None)
        # A failing disk is tried again with each new message, not with each of a backlog's acknowledgements.
        if self._disk_error is None:
            self._save()
        if not self.backlog:
            self._overflowed = False

    def sent(self, patient: str) -> Sent:
        return self._store.kept.sent(patient) if self._store else Sent()

    def read_kept(self, numbers: Numbers) -> list[Entry]:
        with self._surviving():
            return list(filter(self._may_go, self._store.kept.read(numbers))) if self._store else []
        return []

    def mark_heard(self, numbers: Numbers) -> None:
        with self._surviving():
            if self._store:
                self._store.kept.mark_heard(numbers)

    def release(self, stored: Numbers) -> None:
        """The clinic has these, so they may go once they are no longer among the newest."""
        self.mark_heard(stored)
        with self._surviving():
            if self._store:
                old = stored.up_to(self._store.kept.highest - self._spare)
                if old.count >= self._step:
                    self._store.kept.remove(old)

    def discard(self, topic: Topic) -> None:
        """Delete every patient's messages on a topic, sent or not, so that none goes out again."""
        pattern = f"precordia/*/{topic}"
        self._unsaved = {key: e for key, e in self._unsaved.items() if not fnmatchcase(e.topic, pattern)}
        self._undiscarded.add(pattern)
        self._save()

    def correct_times(self, epoch: Epoch) -> None:
        """Restamp the messages of this boot that were made before the clock was synchronised."""
        self._unsaved = {key: entry.restamped(epoch) for key, entry in self._unsaved.items()}
        self._unapplied_epoch = epoch
        self._save()

    def _may_go(self, entry: Entry) -> bool:
        return not any(fnmatchcase(entry.topic, pattern) for pattern in self._undiscarded)

    def _stored(self, batch: int, except_topics: Collection[str]) -> Iterator[Entry]:
        after, all_acknowledged = self._acknowledged_to, not except_topics
        while self._store and (rows := self._store.read(after, batch, except_topics)):
            for after, entry in rows:
                if entry.id not in self._unmoved and self._may_go(entry):
                    all_acknowledged = False
                    yield entry
                elif all_acknowledged:
                    self._acknowledged_to = after

    def _save(self) -> None:
        """Bring the file up to date. What was sent goes first, since that makes room."""
        for _ in range(2):  # The second round finds a damaged file rebuilt, or room made in a full one.
            with self._surviving():
                self._store = self._store or Store(self._path, replay=self._replay)
                self._write(self._store)
                self._disk_error = None
                return

    def _write(self, store: Store) -> None:
        if self._unmoved:
            store.move_to_kept(self._unmoved)
            self._unmoved.clear()
            self._acknowledged_to = 0
        for pattern in self._undiscarded:
            store.discard(pattern)
        self._undiscarded.clear()
        if self._unsaved or self._uncounted_drops:
            store.append(self._unsaved.values(), dropped=self._uncounted_drops)
            self._unsaved.clear()
            self._uncounted_drops = 0
        if (excess := store.count + store.kept.count - self._capacity) > 0:
            store.kept.remove_oldest(max(excess, self._step))
        if store.count > self._capacity:
            store.drop_oldest(store.count - self._capacity)
            self._overflowed = True
        if self._unapplied_epoch:
            store.restamp(self._unapplied_epoch)
            self._unapplied_epoch = None

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            try:
                yield
            except DATABASE_ERRORS as error:
                # What has never been sent outranks what may have to be sent again.
                if is_full(error) and self._store:
                    self._store.kept.remove_oldest(self._step)
                if not is_damage(error):
                    raise
                self._rebuild()
        except (OSError, *DATABASE_ERRORS) as error:
            self._disk_error = getattr(error, "strerror", None) or str(error)

    def _rebuild(self) -> None:
        """Replace a damaged file by what can be read of it, and keep it aside as evidence."""
        self._close_store()
        rebuilt = self._path.with_name("rebuilt.sqlite3")
        remove_database(rebuilt)
        with closing(Store(rebuilt)) as store:
            store.salvage(self._path, span=2 * self._capacity)
        self._path.replace(self._damaged_path)
        remove_database(self._path)
        rebuilt.replace(self._path)
        self._store = Store(self._path, replay=self._replay)
        self._acknowledged_to = 0

    def _close_store(self) -> None:
        if self._store:
            self._store.close()
            self._store = None


def _claim(folder: Path) -> int:
    """Make the folder private and lock it. The kernel frees the lock however the process ends."""
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.stat().st_mode & 0o077:
            folder.chmod(0o700)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(
            f"Cannot keep state in {folder.parent}: {error.strerror}. Choose a directory that you can write."
        ) from error
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"Another gateway is using {folder.parent}. Stop it, or give this one its own state directory."
        ) from None
    return descriptor
