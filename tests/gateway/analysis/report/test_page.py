import re

import pytest

from gateway import api
from gateway.analysis.report import beats
from tests.support.needs import dataset
from tests.support.recordings import valve_patient, write_wfdb
from tests.support.signals import Signals
from tests.support.signals import valve_patient as valve_signals


def report(tmp_path, recording, **arguments):
    analysis = api.analyze(recording, report=tmp_path / "report.html", **arguments)
    return analysis, (tmp_path / "report.html").read_text()


def test_a_real_patients_page_has_every_part_and_needs_nothing_else(tmp_path):
    analysis, page = report(tmp_path, dataset("valve-patients") / "CP-66.hea")
    given = [estimate for estimate in analysis.summary.values() if estimate.value is not None]
    volume = analysis.summary["stroke_volume"]
    assert page.count(' over time">') == len(given)
    assert f"{volume.low:.1f} to {volume.high:.1f}" in page
    for phrase in (
        "A good stretch",
        "aortic opening and closure marked",
        "no better than a guess",
        "sv_ridge: ",
    ):
        assert phrase in page
    assert re.search(r"an ECG electrode is off[^\n]*Heart rate[^\n]*0:07:00–0:08:00", page)
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_sound_alone_is_shown(tmp_path):
    _, page = report(tmp_path, min(dataset("heart-sounds-children").glob("*.wav")))
    assert "A good stretch" in page
    assert "there is no ECG channel" in page
    assert "The averaged beat" not in page


def test_a_recording_that_gives_nothing_still_shows_why(tmp_path):
    _, page = report(tmp_path, Signals([0.0] * 5000, 250).recording())
    assert "Nothing could be estimated" in page
    assert "Withheld, as an ECG electrode is off" in page


def test_a_files_name_stays_text(tmp_path):
    header = write_wfdb(tmp_path, valve_patient(dataset("valve-patients") / "UP-07.hea", 10))
    _, page = report(tmp_path, header.rename(tmp_path / "<script>$x_$.hea"))
    assert "<h1>&lt;script&gt;$x_$.hea</h1>" in page
    assert "<script" not in page


@pytest.mark.parametrize(
    ("name", "message"), [("record.hea", "ends in .html"), ("no/such.html", "cannot go in")]
)
def test_a_wrong_path_is_refused_before_the_work(tmp_path, name, message):
    with pytest.raises(api.InputError, match=message):
        api.analyze(Signals([0.0] * 500, 250).recording(), report=tmp_path / name, progress=pytest.fail)


def test_the_beats_kept_are_few_and_spread(monkeypatch):
    monkeypatch.setattr(beats, "_MOST_BEATS", 4)
    sampler = beats.BeatSampler()
    for window in valve_signals("UP-07").windows():
        sampler(window)
    assert list(sampler.by_start_s) == [0, 120, 240]
