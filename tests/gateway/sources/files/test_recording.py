import pickle
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from gateway.errors import InputError
from gateway.samples import NS_PER_S, Stream
from gateway.sources.files import ReadOptions, from_arrays, open_recording
from tests.support.recordings import (
    Chest,
    clean_text,
    made_up_chest,
    open_text,
    read_track,
    write_edf,
    write_wfdb,
)

CHEST = made_up_chest(100)


def in_memory(chest):
    rate_hz = chest.rate_hz
    return from_arrays(ecg_mv=chest.ecg_mv, ecg_rate_hz=rate_hz, scg_mg=chest.scg_mg, scg_rate_hz=rate_hz)


@pytest.fixture(scope="module", params=["arrays", "wfdb", "bdf", "text"])
def recording(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recording")
    return {
        "arrays": lambda: in_memory(CHEST),
        "wfdb": lambda: open_recording(write_wfdb(folder, CHEST)),
        "bdf": lambda: open_recording(write_edf(folder / "r.bdf", CHEST)),
        "text": lambda: open_text(folder, clean_text(CHEST)),
    }[request.param]()


def test_every_format_gives_the_samples_at_their_times(recording):
    ecg, scg = read_track(recording), read_track(pickle.loads(pickle.dumps(recording)), Stream.SCG)

    assert (recording.duration_s, ecg.rate_hz, scg.rate_hz, recording.notes) == (100, 250, 250, ())
    np.testing.assert_allclose([ecg.times_s, scg.times_s], [CHEST.times_s] * 2, rtol=0, atol=1e-8)
    np.testing.assert_allclose(ecg.values[0], CHEST.ecg_mv, atol=1e-4)
    np.testing.assert_allclose(scg.values, CHEST.scg_mg, atol=2e-3)


def test_a_stretch_is_timed_from_its_own_start(recording):
    whole, part = read_track(recording), read_track(recording, start_s=40.001, end_s=75)

    np.testing.assert_array_equal(part.values, whole.values[:, 10_001:18_750])
    np.testing.assert_allclose(part.times_s, whole.times_s[10_001:18_750] - 40.001, atol=1e-9)
    assert not list(recording.blocks(100))


def test_blocks_are_short_and_no_stream_runs_ahead(recording):
    reached_ns = dict.fromkeys(recording.info.rates_hz, 0)
    for block in recording.blocks(7):
        assert block.times_ns[-1] - block.times_ns[0] < 30 * NS_PER_S
        reached_ns[block.stream] = block.times_ns[-1]
        assert max(reached_ns.values()) - min(reached_ns.values()) <= 30 * NS_PER_S
    assert min(reached_ns.values()) > 92 * NS_PER_S


def test_a_corrected_rate_retimes_every_stream(tmp_path):
    recording = open_recording(write_wfdb(tmp_path, made_up_chest()), ReadOptions(rate_hz=500))

    assert (recording.info.ecg_rate_hz, recording.info.scg_rate_hz, recording.duration_s) == (500, 500, 2)
    np.testing.assert_allclose(read_track(recording, Stream.SCG, start_s=1).times_s, np.arange(500) / 500)


@pytest.mark.parametrize(
    ("ecg_factor", "scg_factor", "warning"),
    [
        (1000, 1, "--ecg-unit"),
        (1, 9.81, "steady 9.7 g"),
        (1, 0.00981, "only 0.2 mg of motion"),
        (1, 0.1, "steady 0.099 g"),
        (1, -1, "reversed"),
        (np.nan, 1, "no valid"),
    ],
)
def test_a_unit_that_cannot_be_right_draws_a_warning(ecg_factor, scg_factor, warning):
    (note,) = in_memory(Chest(CHEST.ecg_mv * ecg_factor, CHEST.scg_mg * scg_factor, 250)).notes

    assert warning in note


@pytest.mark.parametrize(("factor", "axes"), [(9.81, 3), (9.81, 1), (0.001, 3), (0.00981, 1)])
def test_an_scg_in_an_impossible_unit_is_left_out_and_the_ecg_is_kept(factor, axes):
    recording = in_memory(Chest(CHEST.ecg_mv, CHEST.scg_mg[-axes:] * factor, 250))

    assert "left out" in recording.notes[0]
    assert recording.info.scg_rate_hz is None
    assert {block.stream for block in recording.blocks()} == {Stream.ECG}


@pytest.mark.parametrize(("step_mg", "warned"), [(4, False), (16, True)])
def test_a_coarse_scg_draws_a_warning(step_mg, warned):
    recording = in_memory(Chest(CHEST.ecg_mv, (CHEST.scg_mg / step_mg).round() * step_mg, 250))

    assert [f"steps of {step_mg} mg" in note for note in recording.notes] == [True] * warned


def test_an_accelerometer_is_not_taken_for_the_ecg(tmp_path):
    path = tmp_path / "phone.csv"
    path.write_text("time_s,acc_z_mg\n" + "".join(f"{row / 250},{1000 + row % 7}\n" for row in range(500)))

    with pytest.raises(InputError, match="not an ECG"):
        open_recording(path, ReadOptions(ecg="acc_z"))
    assert open_recording(path, ReadOptions(ecg="acc_z", ecg_unit="uV")).info.ecg_rate_hz


def test_an_scg_without_gravity_draws_none():
    assert not in_memory(Chest(CHEST.ecg_mv, CHEST.scg_mg - CHEST.scg_mg.mean(axis=1)[:, None], 250)).notes


@pytest.mark.parametrize(("shape", "axes"), [((9,), 1), ((3, 9), 3), ((9, 3), 3), ((9, 1), 1)])
def test_an_array_may_hold_the_axes_either_way(shape, axes):
    recording = from_arrays(ecg_mv=[0, 1], ecg_rate_hz=250, scg_mg=np.ones(shape), scg_rate_hz=100)

    assert recording.info.scg_axes == axes
    assert read_track(recording, Stream.SCG).values.shape == (axes, 9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scg_rate_hz": 100}, "needs a signal"),
        ({"ecg_mv": [1]}, "Give ecg_rate_hz"),
        ({"sound": [1], "sound_rate_hz": np.nan}, "sampling rate of nan"),
        ({"ecg_mv": np.ones((2, 9)), "ecg_rate_hz": 250}, r"not \(2, 9\)"),
        ({"ecg_mv": [], "ecg_rate_hz": 250}, "must have samples"),
        ({"ecg_mv": ["a"], "ecg_rate_hz": 250}, "array of numbers"),
    ],
)
def test_unusable_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        from_arrays(**arguments)


def test_only_a_sound_file_loads_a_library(tmp_path):
    soundfile.write(tmp_path / "s.wav", np.zeros(9), 4000)
    paths = [
        write_wfdb(tmp_path, made_up_chest()),
        write_edf(tmp_path / "r.edf", made_up_chest()),
        tmp_path / "s.wav",
    ]
    program = (
        "import sys, pathlib; from gateway.sources.files import open_recording\n"
        "for path in sys.argv[1:]:\n"
        "    open_recording(pathlib.Path(path))\n"
        "    print(*sys.modules.keys() & {'wfdb', 'edfio', 'soundfile', 'pandas', 'scipy'})"
    )

    result = subprocess.run(
        [sys.executable, "-c", program, *paths], capture_output=True, text=True, check=True
    )

    assert result.stdout.splitlines() == ["", "", "soundfile"]


def test_an_accelerometer_alone_is_a_recording(tmp_path):
    path = tmp_path / "phone.csv"
    path.write_text("acc_z (mg),probe\n" + "1000,0\n1001,1\n" * 100)
    recording = open_recording(path, ReadOptions(rate_hz=100))
    assert list(recording.info.rates_hz.items()) == [(Stream.SCG, 100)]
    assert any("If one of 'probe' is an ECG" in note for note in recording.notes)
