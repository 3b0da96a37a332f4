import asyncio
import json
import random
import secrets

import msgspec
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.config import AlertSettings, BrokerSettings, ClinicSettings, Config, PatientSettings
from gateway.config.clinic_key import clinic_key_path, store_clinic_key
from gateway.errors import InputError
from gateway.messages.orders import MAX_ORDER_BYTES, SIGNED_AS, RestartUsual
from gateway.messages.signing import format_key
from gateway.samples import NS_PER_S
from gateway.service.faults import Faults
from gateway.service.orders.feature import OrderDesk
from gateway.service.orders.store import OrderStore
from tests.support.gateways import precordia
from tests.support.messages import SetClock, eventually

CLINIC, STRANGER = (Ed25519PrivateKey.from_private_bytes(bytes([seed]) * 32) for seed in (1, 2))
KEY = format_key(CLINIC.public_key().public_bytes_raw())
USUAL = {"kind": "restart_usual"}


def limits(**values):
    return {"kind": "set_limits", "limits": values}


class Home:
    def __init__(self, folder):
        self.folder, self.clock, self.faults = folder, SetClock(), Faults()
        self.performed, self.number, self.work = [], 100, None
        store_clinic_key(folder, KEY)
        self.start()

    def start(self, commands=True, **alerts):
        config = Config(
            state_dir=self.folder,
            patient=PatientSettings("p1"),
            broker=BrokerSettings("mqtt://127.0.0.1"),
            alerts=AlertSettings(**alerts),
            clinic=ClinicSettings(commands=commands),
        )
        self.desk = OrderDesk(config, self.clock, self._perform, self._adjust, self.faults.contained)

    async def _perform(self, task, _):
        self.performed.append(task)
        if self.work:
            await self.work()

    def _adjust(self, settings):
        self.in_force = settings

    def signed(self, command=None, key=CLINIC, prefix=SIGNED_AS, **fields):
        self.number += 1
        order = {"patient": "p1", "challenge": self.desk.report().challenge or "0" * 16}
        order |= {"number": self.number, "id": secrets.token_hex(8)}
        body = json.dumps(order | {"command": command or limits(heart_rate_high_bpm=99)} | fields).encode()
        return msgspec.json.encode({"schema": 1, "order": body, "signature": key.sign(prefix + body)})

    def order(self, command=None):
        self.desk.take(self.signed(command))
        return self.outcome

    @property
    def outcome(self):
        return self.desk.report().outcomes[-1]

    def problems(self):
        return [problem.code for problem in (*self.desk.problems(), *self.faults.problems())]

    def wait(self, seconds):
        self.clock.now_ns += seconds * NS_PER_S


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path)


def test_limits_add_up_outlive_a_restart_and_return_to_the_homes_own(home):
    home.start(heart_rate_high_bpm=125)
    home.order(limits(heart_rate_high_bpm=110))
    assert home.order(limits(battery_pct=30)).state == "done"
    home.start(heart_rate_high_bpm=125)
    assert home.in_force == AlertSettings(heart_rate_high_bpm=110, battery_pct=30)
    home.order(limits(heart_rate_high_bpm=None))
    report = home.desk.report()
    assert (report.limits["heart_rate_high_bpm"], report.adjusted) == (125, ("battery_pct",))


def _replayed(home):
    home.desk.take(first := home.signed(limits(heart_rate_high_bpm=99)))
    home.order(limits(heart_rate_high_bpm=None))
    return first


def _overtaken(home):
    first = home.signed()
    home.order(limits(battery_pct=None))
    return first


def _held_back(home):
    payload = home.signed()
    home.wait(600)
    return payload


def _from_before_a_new_card(home):
    home.desk.take(payload := home.signed())
    (home.folder / "orders-p1.json").unlink()
    home.start()
    return payload


def _without_a_key(home):
    payload = home.signed()
    clinic_key_path(home.folder).unlink()
    return payload


def _switched_off(home):
    home.start(commands=False)
    return home.signed()


UNFIT = {
    "another key": ("forged", lambda home: home.signed(key=STRANGER)),
    "signed as something else": ("forged", lambda home: home.signed(prefix=b"")),
    "no key": ("forged", _without_a_key),
    "replayed": ("replayed", _replayed),
    "overtaken": ("replayed", _overtaken),
    "held back": ("stale", _held_back),
    "new card": ("stale", _from_before_a_new_card),
    "oversized": ("oversized", lambda home: home.signed(padding="x" * MAX_ORDER_BYTES)),
    "another patient": ("other_patient", lambda home: home.signed(patient="p2")),
    "switched off": ("switched_off", _switched_off),
    "empty": ("malformed", lambda _: b""),
    "no text": ("malformed", lambda _: b'{"\xff": 1}'),
    "nested": ("malformed", lambda _: b'{"a":' + b"[" * 4000),
    "no number": ("malformed", lambda home: home.signed(number="1")),
}


@pytest.mark.parametrize(("cause", "make"), UNFIT.values(), ids=UNFIT)
def test_an_unfit_command_changes_nothing_and_is_reported_for_an_hour(home, cause, make):
    payload = make(home)
    before, files = home.desk.report(), {path: path.read_bytes() for path in home.folder.iterdir()}
    home.desk.take(payload)
    assert home.desk.report() == msgspec.structs.replace(before, rejected=(cause,))
    assert {path: path.read_bytes() for path in home.folder.iterdir()} == files
    assert (home.in_force, home.problems()) == (AlertSettings(), ["order_rejected"])
    home.wait(3600)
    assert home.problems() == []


def test_no_changed_byte_gives_another_limit(home):
    payload, rng = home.signed(), random.Random(1)
    for place in range(len(payload)):
        home.desk.take(
            payload[:place] + bytes([payload[place] ^ 1 << rng.randrange(8)]) + payload[place + 1 :]
        )
        # Base64 has spare bits, so a few of these are the very same order.
        assert home.in_force.heart_rate_high_bpm in (120, 99)
    assert {"forged", "malformed"} <= set(home.desk.report().rejected)
    assert set(home.problems()) == {"order_rejected"}


def test_an_order_on_its_way_survives_a_new_challenge_and_a_jump_of_the_date(home):
    home.wait(299)
    payload, challenge = home.signed(), home.desk.report().challenge
    home.wait(2)
    home.clock.synchronise(jump_s=-(10**8))
    assert home.desk.report().challenge != challenge
    home.desk.take(payload)
    assert home.in_force.heart_rate_high_bpm == 99


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (limits(heart_rate_high_bpm=1200, battery_pct=30), "from 60 to 220"),
        (limits(heart_rate_high_bpm=60), "at least 20 above"),
        (limits(heart_rate_high_bpm=200), "no lower than"),
        (limits(off=1), "unknown"),
        (limits(strips=1), "unknown"),
        (limits(battery_pct="30"), "does not understand"),
        ({"kind": "install_model"}, "does not understand"),
    ],
)
def test_a_true_order_that_cannot_hold_is_answered_and_blocks_none(home, command, words):
    outcome = home.order(command)
    assert (outcome.state, words in outcome.text, home.in_force) == ("failed", True, AlertSettings())
    assert home.order().state == "done"


def test_the_alerts_that_the_home_has_switched_off_stay_off_and_are_reported(home):
    home.start(off=("heart_rate_high",))
    home.order()
    assert home.in_force.off == home.desk.report().off == ("heart_rate_high",)


def test_the_homes_switch_also_lifts_what_was_set_before(home):
    home.order()
    home.order({"kind": "lock_baseline", "locked": True})
    home.start(commands=False)
    report = home.desk.report()
    assert (home.in_force, report.baseline_locked, report.adjusted) == (AlertSettings(), False, ())
    assert (report.enabled, report.challenge) == (False, None)
    home.start()
    assert (home.in_force.heart_rate_high_bpm, home.desk.baseline_locked) == (99, True)


def test_limits_that_no_longer_fit_the_configuration_give_way_to_it_and_say_so(home):
    home.order()
    home.start(heart_rate_low_bpm=90)
    assert (home.in_force.heart_rate_high_bpm, home.problems()) == (120, ["orders"])
    home.order(limits(heart_rate_high_bpm=115))
    assert (home.in_force.heart_rate_high_bpm, home.problems()) == (115, [])


async def test_a_task_holds_up_no_limit_and_is_not_begun_again_after_a_stop(home):
    home.work = asyncio.Event().wait
    assert home.order(USUAL).state == "working"
    await eventually(lambda: home.performed)
    assert home.order().state == "done"
    await home.desk.stop()
    home.start()
    assert [each.state for each in home.desk.report().outcomes] == ["failed", "done"]
    assert home.performed == [RestartUsual()]


@pytest.mark.parametrize(
    ("error", "words", "problems"),
    [(InputError("No signal."), "No signal.", []), (KeyError(), "fault", ["software_fault"])],
)
async def test_a_task_that_fails_says_why(home, error, words, problems):
    async def fail():
        raise error

    home.work = fail
    home.order(USUAL)
    await eventually(lambda: home.outcome.state == "failed")
    assert (words in home.outcome.text, home.problems()) == (True, problems)


def test_an_order_that_cannot_be_written_is_not_taken_until_it_can(home, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    payload = home.signed()
    with monkeypatch.context() as patch:
        patch.setattr(OrderStore, "save", full)
        home.desk.take(payload)
    assert (home.in_force, home.desk.report().last, home.problems()) == (AlertSettings(), None, ["orders"])
    home.desk.take(payload)
    assert (home.outcome.state, home.problems()) == ("done", [])


def test_damaged_files_are_reported_and_a_newer_one_is_refused(home):
    for name in ("orders-p1.json", "clinic-key.json"):
        (home.folder / name).write_text("{")
    home.start()
    assert (home.desk.report().key, home.problems()) == (None, ["orders", "orders"])
    (home.folder / "orders-p1.json").write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer Precordia"):
        home.start()


def test_a_running_gateway_takes_up_the_key_that_is_typed_and_never_a_mistyped_one(home):
    clinic_key_path(home.folder).unlink()
    assert home.desk.report().key is None
    for wrong in (KEY.replace("8a", "8b", 1), KEY[:-1], ""):
        status, _, errors = precordia("trust", wrong, "--state", home.folder)
        assert (status, "not stored" in errors) == (2, True)
    assert "no clinic's key" in precordia("trust", "--state", home.folder)[1]
    assert precordia("trust", f" {KEY[:40]}\n{KEY[40:].upper()}", "--state", home.folder)[0] == 0
    assert home.order().state == "done"
