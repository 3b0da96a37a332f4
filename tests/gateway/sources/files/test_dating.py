from datetime import date, time

import edfio
import numpy as np
import pytest

from gateway.sources.files import open_recording
from gateway.sources.files.dating import wfdb_start
from gateway.sources.files.text.stamps import parse_moment
from tests.support.recordings import as_text, made_up_chest, open_text, write_polar_pair


def iso(moment):
    return moment and moment.isoformat()


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("r 1 250 500 9:05:07.5 02/01/2030", "2030-01-02T09:05:07.500000"),
        ("r 1 250\n# time: 2030-01-02T09:05:07.000+00:00", "2030-01-02T09:05:07+00:00"),
        ("r 1 250 500 09:05:07", None),
        ("r 1 250 500 09:05:07 31/02/2030", None),
        ("r 1 250\n# time: some-time-after-breakfast", None),
    ],
)
def test_a_wfdb_header_is_dated_by_its_base_or_by_the_gateways_comment(header, expected):
    assert iso(wfdb_start(header.splitlines()[0], header)) == expected


@pytest.mark.parametrize(
    ("startdate", "expected"),
    [(date(2030, 1, 2), "2030-01-02T09:05:07"), (date(1999, 1, 2), "1999-01-02T09:05:07"), (None, None)],
)
def test_an_edf_file_is_dated_unless_it_was_anonymised(tmp_path, startdate, expected):
    signal = edfio.EdfSignal(made_up_chest().ecg_mv, 250, label="ECG", physical_dimension="mV")
    file = edfio.Edf([signal], recording=edfio.Recording(startdate=startdate), starttime=time(9, 5, 7))
    file.write(tmp_path / "a.edf")
    assert iso(open_recording(tmp_path / "a.edf").start) == expected


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2030-01-02 09:05:07", "2030-01-02T09:05:07"),
        ("2030-01-02T09:05:07Z", "2030-01-02T09:05:07+00:00"),
        ("2030-01-02T23:05:07-03:30", "2030-01-02T23:05:07-03:30"),
        ("02.01.2030 09:05:07", "2030-01-02T09:05:07"),
        ("1/13/2030 9:05:07 PM", "2030-01-13T21:05:07"),
        ("01/02/2030 09:05:07", None),
        ("2030-01-02T09:05:07+99:00", None),
        ("09:05:07", None),
    ],
)
def test_a_stamp_gives_a_date_only_if_it_reads_one_way(cell, expected):
    assert iso(parse_moment(cell)) == expected


@pytest.mark.parametrize(
    ("zero_ms", "expected"), [(1_893_575_107_000, "2030-01-02T09:05:07+00:00"), (0, None)]
)
def test_a_column_of_unix_times_dates_a_text_file(tmp_path, zero_ms, expected):
    ecg_mv = made_up_chest().ecg_mv
    text = as_text("time_ms,ecg_mV", zero_ms + 4 * np.arange(len(ecg_mv)), ecg_mv)
    assert iso(open_text(tmp_path, text).start) == expected


def test_a_polar_pair_is_dated_by_the_phone_and_not_by_the_sensor(tmp_path):
    for half in write_polar_pair(tmp_path, made_up_chest(), scg_from=300):
        assert iso(open_recording(half).start) == "2024-05-05T14:50:00"
