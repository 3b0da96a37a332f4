import json
import re
import subprocess
import sys

import msgspec
import numpy as np
import pandas as pd
import pytest

from gateway import api
from tests.support.needs import ROOT, dataset
from tests.support.recordings import valve_patient, write_wfdb


def test_the_documented_examples_run(tmp_path, monkeypatch, capsys):
    write_wfdb(tmp_path, valve_patient(dataset("valve-patients") / "UP-07.hea", 60), name="recording")
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs/python-api.md").read_text(), {}
    for example in re.findall(r"```python\n(.*?)```", page.partition("\n## ")[0], re.DOTALL):
        exec(example, names)
    assert re.search(r"^stroke_volume [\d.]+ mL \(real-data\)$", capsys.readouterr().out, re.MULTILINE)
    truth_ms = np.median([beat.pep_ms for beat in names["signals"].beats])
    assert names["pep_ms"] == pytest.approx([truth_ms] * 3, abs=5)
    assert pd.DataFrame(names["rows"]).query("estimate == 'pep'").value.tolist() == names["pep_ms"]
    assert "The averaged beat" in (tmp_path / "report.html").read_text()
    assert [name for name in api.__all__ if f"`{name}" not in page] == []


def test_it_gives_what_the_command_prints():
    path = dataset("valve-patients") / "UP-30.hea"
    command = [sys.executable, "-m", "gateway", "analyze", path, "--json"]
    done_s = []
    analysis = api.analyze(str(path), progress=done_s.append)
    assert json.loads(msgspec.json.encode(analysis)) == json.loads(subprocess.check_output(command))
    assert done_s == [window.end_s for window in analysis.windows]


def test_a_bare_array_is_pointed_to_from_arrays():
    with pytest.raises(api.InputError, match="from_arrays"):
        api.analyze(np.zeros(1000))
