import shutil
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from gateway.samples import SignalInfo
from gateway.service.raw_signal.archive import RECORD_S, RESERVE_BYTES, Archive, Entry
from gateway.service.raw_signal.wfdb import PIECE_S, Layout, Piece

PIECE_BYTES = 3 * 500 * PIECE_S


def entry(start_s=0, axis=0):
    # Each axis is dated before the last, as after a boot without the network.
    time = datetime(2030, 1, 1, tzinfo=UTC) - timedelta(days=axis)
    return Entry(Piece(start_s, bytes(PIECE_BYTES)), Layout.of(SignalInfo(500)), axis, time, ())


def pieces(folder):
    """How many each record holds, by its number."""
    assert {file.stem for file in folder.glob("0*.hea")} == {file.stem for file in folder.glob("0*.dat")}
    return {int(file.name[:8]): file.stat().st_size / PIECE_BYTES for file in folder.glob("0*.dat")}


def test_a_record_ends_with_its_hour_its_axis_or_a_missing_piece(tmp_path):
    archive = Archive(tmp_path, 10**7)
    for start_s, axis in [(-60, 0), (-30, 0), (0, 0), (30, 0), (60, 0), (90, 1), (150, 1)]:
        archive.append(entry(RECORD_S + start_s, axis))

    assert pieces(tmp_path) == {1: 2, 2: 3, 3: 1, 4: 1}


def test_the_oldest_go_first_across_restarts_and_other_files_stay(tmp_path):
    (tmp_path / "notes.dat").write_bytes(bytes(10**6))
    for axis in range(6):
        Archive(tmp_path, 4 * PIECE_BYTES).append(entry(axis=axis))
        assert sum(file.stat().st_size for file in tmp_path.glob("0*")) <= 4 * PIECE_BYTES

    assert pieces(tmp_path) == {4: 1, 5: 1, 6: 1}
    assert (tmp_path / "notes.dat").exists()


@pytest.mark.parametrize("moved", ["*.hea", "*.dat", "*"])
def test_taking_the_open_record_away_begins_another(tmp_path, moved):
    archive = Archive(tmp_path, 10**7)
    archive.append(entry())
    for file in tmp_path.glob(moved):
        file.unlink()

    archive.append(entry(PIECE_S))

    assert max(tmp_path.glob("*.hea")).with_suffix(".dat").stat().st_size == PIECE_BYTES


def test_it_gives_way_to_the_outbox_and_comes_back(tmp_path, monkeypatch):
    def disk_usage(_):
        return SimpleNamespace(free=RESERVE_BYTES + spare - sum(f.stat().st_size for f in tmp_path.iterdir()))

    monkeypatch.setattr(shutil, "disk_usage", disk_usage)
    archive, spare = Archive(tmp_path, 10**7), 3 * PIECE_BYTES
    for axis in range(5):
        archive.append(entry(axis=axis))
    assert (pieces(tmp_path), archive.cramped) == ({4: 1, 5: 1}, True)

    spare = 0
    with pytest.raises(OSError, match="nearly full"):
        archive.append(entry(PIECE_S, 4))
    assert not pieces(tmp_path)

    spare = 10**8
    archive.append(entry(2 * PIECE_S, 4))
    assert (len(pieces(tmp_path)), archive.cramped) == (1, False)
