"""A real recording on an emulated Raspberry Pi 4, held to what this machine makes of it."""

import json

import pytest

from gateway.messages.quantities import QUANTITIES
from tests.support.arm import EmulatedPi
from tests.support.gateways import precordia
from tests.support.needs import dataset

pytestmark = pytest.mark.slow

NAME_THE_PROCESSOR_AND_RUN = "import os; print(os.uname().machine); from gateway.cli.main import main; main()"

# All but those that need a walk.
MODELS_AT_REST = {"pam_svr", "pcwp_svr", "sv_forest", "sv_ridge", "vo2_forest"}


def to_the_last_digit(estimates):
    """Processors differ in a float's last bits, which can tip its rounding by one digit, but not by two."""
    return {
        name: pytest.approx(estimate, abs=1.5 * 10 ** -QUANTITIES[name].decimals)
        for name, estimate in estimates.items()
    }


def test_a_pi_finds_the_same_beats_and_estimates(tmp_path):
    record = dataset("valve-patients") / "UP-07.hea"
    command = ("analyze", record, "--baseline", record, "--age=70", "--height=170", "--weight=75", "--json")
    status, printed, errors = precordia(*command)
    assert status == 0, errors
    here = json.loads(printed)
    assert len(here["beats_s"]) > 300
    given = [estimate for estimate in here["summary"].values() if estimate["value"] is not None]
    assert {estimate.get("model") for estimate in given} >= MODELS_AT_REST

    processor, printed = EmulatedPi(tmp_path).python("-c", NAME_THE_PROCESSOR_AND_RUN, *command).splitlines()

    assert processor == "aarch64"
    there = json.loads(printed)
    assert there["beats_s"] == here["beats_s"]
    for window, expected in zip(there["windows"], here["windows"], strict=True):
        assert window == expected | {"estimates": to_the_last_digit(expected["estimates"])}
    assert there["summary"] == to_the_last_digit(here["summary"])
