import json
import random
import shutil
from contextlib import closing

import pytest

from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.numbers import Numbers
from gateway.messages.receipts import MAX_STREAMS
from gateway.messages.topics import Topic
from tests.support.messages import numbers, put, queued
from tests.support.receipts import put_as
from tests.support.release import release

__all__ = ["release"]


@pytest.fixture
def opened(tmp_path):
    return lambda **options: closing(Outbox(tmp_path, **options))


def send(outbox, ids, **options):
    """Through a broker that acknowledges them. Returns their serials."""
    put(outbox, ids, **options)
    entries = outbox.oldest(len(ids))
    outbox.acknowledge([entry.id for entry in entries])
    return [entry.serial for entry in entries]


def kept(outbox, patient="p1"):
    return [int(entry.id) for entry in outbox.read_kept(outbox.sent(patient).kept)]


def gone(outbox):
    return list(Numbers(run for stream in outbox.sent("p1").streams for run in stream.gone))


def test_what_is_acknowledged_is_kept_as_it_was_sent_and_is_no_backlog(opened):
    with opened() as outbox:
        put(outbox, range(3))
        sent = [entry.numbered() for entry in outbox.oldest(3)]
    with opened() as outbox:
        assert [entry.numbered() for entry in outbox.oldest(3)] == sent
        outbox.acknowledge(["0", "1", "2"], unheard=["1"])
    with opened() as outbox:
        assert [entry.numbered() for entry in outbox.read_kept(outbox.sent("p1").kept)] == sent
        assert (outbox.backlog, list(outbox.sent("p1").unheard)) == (0, [2])
    assert [json.loads(payload)["serial"]["number"] for payload in sent] == [1, 2, 3]


def test_at_the_cap_the_kept_make_room_first_and_that_is_no_fault(opened):
    with opened(capacity=5) as outbox:
        send(outbox, range(1, 5))
        put(outbox, range(5, 8))
        assert (kept(outbox), gone(outbox), outbox.dropped, list(outbox.problems())) == (
            [3, 4],
            [1, 2],
            0,
            [],
        )
        put(outbox, range(8, 11))
    with opened(capacity=5) as outbox:
        assert (kept(outbox), gone(outbox), outbox.dropped) == ([], [1, 2, 3, 4, 5], 1)


def test_what_is_stored_goes_once_it_is_old_and_gives_its_room_back(opened, tmp_path):
    with opened(capacity=400, spare=3) as outbox:
        put(outbox, range(1, 201))
        outbox.acknowledge([str(number) for number in range(1, 201)])
    size = (tmp_path / "outbox" / "outbox.sqlite3").stat().st_size
    with opened(capacity=400, spare=3) as outbox:
        outbox.release(Numbers([(1, 4), (6, 200)]))
        assert kept(outbox) == [5, 198, 199, 200]
    assert (tmp_path / "outbox" / "outbox.sqlite3").stat().st_size < 0.7 * size


def test_a_message_costs_the_card_one_flush_and_a_receipt_seldom_a_write(opened):
    with opened(capacity=10_000, spare=10) as outbox:
        send(outbox, [0])
        statements, writing_receipts = [], 0
        outbox._store._db.set_trace_callback(statements.append)
        for number in range(1, 121):
            send(outbox, [number])
            before = statements.count("COMMIT")
            outbox.release(outbox.sent("p1").kept)
            writing_receipts += statements.count("COMMIT") > before
    assert (statements.count("PRAGMA synchronous = FULL"), writing_receipts) == (120, 2)


def test_on_a_full_disk_the_kept_make_room_for_the_new(opened):
    with opened(capacity=4000) as outbox:
        send(outbox, range(200))
        outbox._store._db.execute("PRAGMA max_page_count = 1")  # It may not grow.
        put(outbox, range(200, 220))
        assert list(outbox.problems()) == []
        assert 0 < len(kept(outbox)) < 200
    with opened() as outbox:
        assert numbers(queued(outbox)) == list(range(200, 220))


@pytest.mark.parametrize("disk_fails", [False, True])
def test_a_discarded_topic_is_neither_sent_nor_left_in_the_file(opened, tmp_path, disk_fails):
    with opened(replay=True) as outbox:
        put_as(outbox, Topic.ALERTS, [1], "p2")
        outbox.acknowledge(["1"])
    with opened() as outbox:
        send(outbox, [2])
        put_as(outbox, Topic.ALERTS, [3, 4])
        outbox.acknowledge(["3"])
        put(outbox, [5])
        outbox._store._db.execute(f"PRAGMA query_only = {disk_fails}")
        put_as(outbox, Topic.ALERTS, [6])
        outbox.discard(Topic.ALERTS)
        assert (kept(outbox), numbers(queued(outbox))) == ([2], [5])
        outbox._store._db.execute("PRAGMA query_only = false")
        put(outbox, [7])
        assert (outbox.backlog, outbox.dropped, gone(outbox)[:2]) == (2, 0, [3, 4])
        assert not any(b"lead_off" in file.read_bytes() for file in (tmp_path / "outbox").iterdir())
    with opened(replay=True) as outbox:
        assert kept(outbox, "p2") == []


def test_a_card_put_back_from_an_image_repeats_no_serial(tmp_path):
    with closing(Outbox(tmp_path / "card")) as outbox:
        serials = send(outbox, [1])
    shutil.copytree(tmp_path / "card", tmp_path / "image")
    for name in ("card", "image", "new"):
        with closing(Outbox(tmp_path / name)) as outbox:
            serials += send(outbox, [2, 3])
    assert len(set(serials)) == 7


@pytest.mark.slow
@pytest.mark.parametrize(("capacity", "streams"), [(1000, MAX_STREAMS), (2, 2 + 8)])
def test_endless_restarts_leave_a_bounded_list_of_streams(opened, capacity, streams):
    for number in range(MAX_STREAMS + 3):
        with opened(capacity=capacity) as outbox:
            send(outbox, [number])
    with opened(capacity=capacity) as outbox:
        assert len(outbox.sent("p1").streams) in (streams, streams + 1)
        assert len(kept(outbox)) == min(capacity, MAX_STREAMS + 3)


def test_a_replay_and_another_patient_are_offered_none_of_a_patients_messages(opened):
    with opened() as outbox:
        send(outbox, [1])
    with opened(replay=True) as outbox:
        send(outbox, [2])
        assert kept(outbox) == [2]
    with opened() as outbox:
        send(outbox, [3], patient="p2")
        assert (kept(outbox), kept(outbox, "p2")) == ([1], [3])


@pytest.mark.slow
def test_whatever_the_damage_no_kept_message_is_altered_or_its_serial_given_again(opened, tmp_path):
    database = tmp_path / "outbox" / "outbox.sqlite3"
    with opened() as outbox:
        serials = send(outbox, range(40))
        originals = {entry.payload for entry in outbox.read_kept(outbox.sent("p1").kept)}
    sound, rng, rebuilt = database.read_bytes(), random.Random(0), []
    for _ in range(60):
        data = bytearray(sound)
        for _ in range(3):
            data[rng.randrange(4096, len(data), 4096) - rng.randrange(-12, 300)] ^= 1 << rng.randrange(8)
        for leftover in database.parent.iterdir():
            leftover.unlink()
        database.write_bytes(data)
        with opened(capacity=100) as outbox:
            kept(outbox)
            assert send(outbox, [99])[0] not in serials
            kept(outbox)
            payloads = {e.payload for e in outbox.read_kept(outbox.sent("p1").kept) if e.id != "99"}
            codes = [problem.code for problem in outbox.problems()]
            assert payloads <= originals
            assert "outbox_disk" not in codes
            rebuilt += [len(payloads)] if codes else []
    assert sorted(rebuilt)[len(rebuilt) // 2] >= 38


RELEASED = """
import msgspec, pathlib, sys
from gateway.messages.payloads import EstimatesMessage
from gateway.outbox.outbox import Outbox
outbox = Outbox(pathlib.Path(sys.argv[1]))
first, second = outbox.oldest(9)
print(outbox.backlog, len(list(outbox.problems())), first.id, second.id)
outbox.acknowledge([first.id])
message = msgspec.structs.replace(msgspec.json.decode(first.payload, type=EstimatesMessage), id="5")
outbox.put(first.topic, message, uptime_ns=0, boot_id="")
outbox.close()
"""


@pytest.mark.slow
def test_the_released_gateway_can_take_it_over_and_hand_it_back(release, opened, tmp_path):
    with opened() as outbox:
        send(outbox, [1, 2])
        put(outbox, [3, 4])
    assert release.python(RELEASED, tmp_path).split() == ["2", "0", "3", "4"]
    with opened() as outbox:
        assert (kept(outbox), numbers(queued(outbox)), list(outbox.problems())) == ([1, 2], [4, 5], [])
        assert [entry.serial.number for entry in outbox.oldest(2)] == [4, 5]
