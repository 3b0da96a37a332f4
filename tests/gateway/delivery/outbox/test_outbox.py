import random
import resource
import sqlite3
from contextlib import closing, contextmanager

import pytest

from gateway.delivery.outbox.outbox import CAPACITY, Outbox
from gateway.errors import InputError
from tests.support.messages import SetClock, numbers, put, queued


@pytest.fixture
def database(tmp_path):
    return tmp_path / "outbox" / "outbox.sqlite3"


@pytest.fixture
def opened(tmp_path):
    return lambda **options: closing(Outbox(tmp_path, **options))


@contextmanager
def full_disk():
    """The kernel refuses this process every write to a file. Python ignores the signal that comes with it."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def codes(outbox):
    return [problem.code for problem in outbox.problems()]


def test_a_message_is_on_disk_when_put_returns(opened, database):
    with opened() as outbox, closing(sqlite3.connect(database)) as other:
        put(outbox, [1])
        assert other.execute("SELECT id FROM messages").fetchall() == [("1",)]


def test_an_acknowledgement_frees_only_its_own_message_and_the_rest_keep_their_order(opened):
    with opened() as outbox:
        put(outbox, [9, 10, 2, 7])
        outbox.acknowledge(["10", "never-sent"])
    with opened() as outbox:
        assert (numbers(queued(outbox)), outbox.backlog, codes(outbox)) == ([9, 2, 7], 3, [])


def test_past_the_cap_the_oldest_go_and_are_counted_for_good(opened):
    assert CAPACITY >= 30 * 24 * 120
    with opened(capacity=3) as outbox:
        put(outbox, range(5))
        assert (numbers(queued(outbox)), outbox.dropped, codes(outbox)) == ([2, 3, 4], 2, ["outbox_overflow"])
        outbox.acknowledge(["2", "3", "4"])
        assert codes(outbox) == []
    with opened() as outbox:
        assert outbox.dropped == 2


def test_only_the_owner_can_read_it(tmp_path):
    with closing(Outbox(tmp_path / "state")) as outbox:
        put(outbox, [1])
        modes = {path.name: path.stat().st_mode & 0o077 for path in tmp_path.rglob("*")}
    assert "outbox.sqlite3-wal" in modes
    assert set(modes.values()) == {0}


def test_a_second_gateway_is_refused(opened):
    with opened(), pytest.raises(InputError, match="Another gateway"):
        opened()


def test_a_state_directory_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"Cannot keep state in .*file"):
        Outbox(tmp_path / "file")


def test_a_newer_format_is_refused_untouched(opened, database):
    with opened() as outbox:
        put(outbox, [1])
    with closing(sqlite3.connect(database)) as db:
        db.execute("PRAGMA user_version = 2")
    before = database.read_bytes()
    with pytest.raises(InputError, match="format 2"):
        opened()
    assert database.read_bytes() == before


def test_a_full_disk_is_reported_and_outlasted(opened):
    with opened() as outbox:
        put(outbox, range(4))
        with full_disk():
            put(outbox, range(4, 8))
            outbox.acknowledge(["0", "1", "4"])
            during = numbers(queued(outbox)), numbers(queued(outbox)), outbox.backlog, codes(outbox)
        put(outbox, [8])
        assert during == ([2, 3, 5, 6, 7], [2, 3, 5, 6, 7], 5, ["outbox_disk"])
        assert codes(outbox) == []
    with opened() as outbox:
        assert numbers(queued(outbox)) == [2, 3, 5, 6, 7, 8]


def test_a_disk_that_is_full_from_the_start_costs_bounded_memory_and_counted_drops(tmp_path, opened):
    with full_disk():
        outbox = Outbox(tmp_path, memory_capacity=3)
        put(outbox, range(5))
    assert (numbers(queued(outbox)), codes(outbox)) == ([2, 3, 4], ["outbox_disk", "outbox_overflow"])
    outbox.close()
    with opened() as outbox:
        assert (numbers(queued(outbox)), outbox.dropped, codes(outbox)) == ([2, 3, 4], 2, [])


@pytest.mark.parametrize(
    ("damage", "least_kept"),
    [
        pytest.param(lambda data: b"not a database" * 500, 0, id="overwritten"),
        pytest.param(lambda data: b"", 0, id="emptied"),
        pytest.param(lambda data: data[: len(data) // 2], 30, id="cut short"),
        pytest.param(lambda data: data[:81920] + bytes(4096) + data[86016:], 96, id="a blank page"),
        pytest.param(lambda data: data.replace(b"61.5", b"91.5", 1), 99, id="one digit"),
    ],
)
def test_damage_is_reported_and_what_is_sound_is_kept(opened, database, damage, least_kept):
    with opened() as outbox:
        put(outbox, range(100))
        originals = queued(outbox)
    database.write_bytes(damage(database.read_bytes()))
    with opened() as outbox:
        queued(outbox)
        put(outbox, [100])
        *kept, newest = queued(outbox)
        assert (newest["id"], outbox.backlog, codes(outbox)) == ("100", len(kept) + 1, ["outbox_damaged"])
    assert least_kept <= len(kept) < 100
    assert kept == [original for original in originals if original in kept]


def test_whatever_the_damage_the_outbox_drains_and_gives_no_altered_message(opened, database):
    with opened() as outbox:
        put(outbox, range(12))
        originals = {entry.payload for entry in outbox.oldest(12)}
    sound, rng = database.read_bytes(), random.Random(0)
    for _ in range(100):
        data = bytearray(sound)
        # Pages keep their structure at both ends. Bytes 60 to 63 are the format's version, and are spared.
        for _ in range(3):
            offset = rng.randrange(0, len(data), 4096) + rng.choice([1, -1]) * rng.randrange(
                rng.choice([16, 600])
            )
            data[offset] ^= 1 << rng.randrange(8)
        data[60:64] = sound[60:64]
        for leftover in database.parent.iterdir():
            leftover.unlink()
        database.write_bytes(data)
        with opened(capacity=100) as outbox:
            sent = []
            for _ in range(10):
                entries = outbox.oldest(4)
                sent += [entry.payload for entry in entries]
                outbox.acknowledge([entry.id for entry in entries])
            assert set(sent) <= originals
            assert set(sent) == originals or "outbox_damaged" in codes(outbox)
            put(outbox, [99])
            assert (numbers(queued(outbox)), outbox.backlog) == ([99], 1)
            assert "outbox_disk" not in codes(outbox)


def times(outbox):
    return [(payload["time"], payload["time_synchronised"]) for payload in queued(outbox)]


def test_times_from_before_the_clock_was_set_are_corrected_on_disk(opened):
    earlier_boot, clock = SetClock("boot-0", synchronised=False), SetClock(synchronised=False)
    with opened() as outbox:
        put(outbox, [1], earlier_boot)
        put(outbox, [2], clock)
    clock.synchronise(jump_s=86_400)
    with opened() as outbox:
        outbox.correct_times(clock.epoch())
        clock.synchronise(jump_s=5)
        outbox.correct_times(clock.epoch())
    with opened() as outbox:
        # Nothing says how long the machine was off after the earlier boot, so that time stays in doubt.
        assert times(outbox) == [("2030-01-01T00:00:30Z", False), ("2030-01-02T00:01:00Z", True)]


def test_times_are_corrected_on_a_full_disk_too(opened):
    clock = SetClock(synchronised=False)
    with opened() as outbox:
        put(outbox, [1], clock)
        with full_disk():
            put(outbox, [2], clock)
            clock.synchronise(jump_s=3600)
            outbox.correct_times(clock.epoch())
            corrected = times(outbox)
    assert corrected == [("2030-01-01T01:00:30Z", True), ("2030-01-01T01:01:00Z", True)]
