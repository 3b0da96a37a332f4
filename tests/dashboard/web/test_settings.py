import json
import re

import msgspec
import pytest

from dashboard.intake.orders import Dispatcher
from dashboard.store.accounts import add_account
from dashboard.store.audit import read_entries
from dashboard.store.clinic_key import public_key
from dashboard.store.tables import orders, strips
from dashboard.times import DAY_MS, MINUTE_MS, iso_utc
from dashboard.web.strip import draw
from gateway.messages.orders import KINDS, SignedOrder
from gateway.messages.strips import StripMessage
from tests.support.clinic import (
    PASSWORD,
    alert,
    count,
    dropped,
    form_token,
    on_both,
    status,
    store,
    will,
    words,
)

LIMITS = {"heart_rate_low_bpm": 45, "heart_rate_high_bpm": 120, "heart_rate_active_bpm": 170}


class Desk:
    """p1's nurse, and the statuses of p1's gateway."""

    def __init__(self, clinic, database):
        self.clinic, self.database = clinic, database

    def hear(self, **fields):
        report = {"enabled": True, "kinds": KINDS, "limits": LIMITS, "key": public_key(self.database)}
        self.store(status("p1", self.clinic.now_ms, orders=report | {"challenge": "c" * 16} | fields))

    def store(self, *messages):
        store(self.database, *messages, received_ms=self.clinic.now_ms)

    def answer(self, order, state="done", text="", **fields):
        self.hear(
            last=order["number"], outcomes=[{"id": order["id"], "state": state, "text": text}], **fields
        )

    def ask(self, ask, path="p1/orders", **fields):
        nurse = self.clinic.nurse
        return nurse.post(f"/patients/{path}", data={"form_token": form_token(nurse), "ask": ask, **fields})

    def sent(self):
        due = Dispatcher(self.database, lambda: self.clinic.now_ms).due()
        return [json.loads(msgspec.json.decode(payload, type=SignedOrder).order) for _, payload in due]

    def page(self, path="/settings"):
        return words(self.clinic.nurse.get(f"/patients/p1{path}"))


@pytest.fixture
def desk(clinic, database):
    return Desk(clinic, database)


@on_both
def test_orders_go_one_at_a_time_and_again_only_once_a_later_status_lacks_them(desk):
    desk.hear()
    desk.ask("limits", heart_rate_high_bpm="110", heart_rate_low_bpm="50", was_heart_rate_low_bpm="50")
    desk.ask("lock")
    [first] = desk.sent()
    assert first["command"] == {"kind": "set_limits", "limits": {"heart_rate_high_bpm": 110}}
    desk.hear()
    desk.clinic.now_ms += MINUTE_MS
    assert desk.sent() == []
    desk.hear(challenge="d" * 16)
    assert desk.sent() == [first | {"challenge": "d" * 16}]
    desk.answer(first, limits=LIMITS | {"heart_rate_high_bpm": 110})
    [second] = desk.sent()
    desk.answer(second, "failed", "<b>No</b>.")
    assert "Not done Lock the patient's baseline button <b>No</b>." in desk.page("")
    logged = [(e.account, e.action) for e in read_entries(desk.database) if e.action.startswith("order")]
    assert logged == [*[("nurse", "ordered")] * 2, ("(gateway)", "order done"), ("(gateway)", "order failed")]


def test_a_limit_that_waited_at_discharge_does_not_reach_a_readmitted_patient(desk):
    desk.ask("limits", heart_rate_high_bpm="150")
    add_account(desk.database, "admin", PASSWORD, admin=True)
    admin = desk.clinic.visitor("admin")
    for step in ("discharge", "readmit"):
        assert admin.post(f"/admin/patients/p1/{step}", data={"form_token": form_token(admin)}).is_redirect
    desk.hear()
    assert desk.sent() == []
    assert "Withdrawn Upper heart rate at rest: 150" in desk.page()


def test_after_weeks_offline_the_settings_go_and_the_tasks_have_expired(desk):
    desk.hear(strips=True)
    desk.store(will("p1"))
    for ask in ("baseline", "usual", "strip", "reference", "limits"):
        assert desk.ask(ask, heart_rate_high_bpm="110", stroke_volume_ml="70", minutes="0").status_code == 303
    assert desk.sent() == []
    assert "The gateway is offline." in desk.page()
    now_ms, desk.clinic.now_ms = desk.clinic.now_ms, desk.clinic.now_ms + 30 * DAY_MS
    desk.hear()
    [order] = desk.sent()
    assert order["command"]["kind"] == "set_limits"
    desk.answer(order)
    desk.clinic.now_ms = now_ms
    assert desk.page().count("Expired") == 4


def test_a_reference_ages_while_it_waits_and_stays_out_of_the_audit_log(desk):
    desk.ask("reference", stroke_volume_ml="71.5", minutes="10")
    desk.clinic.now_ms += 5 * MINUTE_MS
    desk.hear()
    assert desk.sent()[0]["command"] == {"kind": "add_reference", "stroke_volume_ml": 71.5, "age_s": 900}
    assert not any("71.5" in entry.detail for entry in read_entries(desk.database))


@pytest.mark.parametrize(
    ("report", "why"),
    [
        (None, "too old to take settings"),
        ({"enabled": False}, "switched off"),
        ({"key": None}, "does not have the clinic's key"),
        ({"key": "another"}, "does not have the clinic's key"),
    ],
)
def test_a_gateway_that_cannot_obey_is_named_so_and_is_sent_nothing(desk, report, why):
    desk.ask("lock")
    desk.hear(**report, challenge=None) if report else desk.store(status("p1", desk.clinic.now_ms))
    assert why in desk.page()
    assert why in desk.page("")
    assert (f"precordia trust {public_key(desk.database)}" in desk.page()) == ("key" in why)
    assert (desk.ask("usual").status_code, desk.sent(), count(desk.database, orders)) == (400, [], 1)


@pytest.mark.parametrize(
    ("ask", "fields", "why"),
    [
        ("limits", {"heart_rate_high_bpm": "1200"}, "from 60 to 220"),
        ("limits", {"heart_rate_high_bpm": "60"}, "at least 20 above"),
        ("limits", {"heart_rate_high_bpm": "nan"}, "must be a number"),
        ("limits", {"battery_pct": "low"}, "must be a number"),
        ("limits", {}, "no limit differs"),
        ("own-limits", {}, "already"),
        ("reference", {"stroke_volume_ml": "0.07", "minutes": "0"}, "from 2 to 250"),
        ("reference", {"stroke_volume_ml": "70", "minutes": "-1"}, "from 0 to 240"),
        ("strip", {}, "consent"),
        ("usual", {}, "too old for that"),
        ("reboot", {}, "asks for nothing"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_its_cause(desk, ask, fields, why):
    desk.hear(kinds=[kind for kind in KINDS if kind != "restart_usual"])
    response = desk.ask(ask, **fields)
    assert (response.status_code, why in response.text, count(desk.database, orders)) == (400, True, 0)


def test_a_task_is_asked_once_until_the_gateway_has_plainly_lost_it(desk):
    desk.hear()
    assert [desk.ask("baseline").status_code for _ in range(2)] == [303, 400]
    desk.answer(desk.sent()[0], "working")
    for status_code in (400, 303):
        desk.clinic.now_ms += 61 * MINUTE_MS
        assert desk.ask("baseline").status_code == status_code


@on_both
def test_a_withdrawn_order_stays_back_unless_it_had_already_gone(desk):
    desk.hear()
    desk.ask("lock")
    [order] = desk.sent()
    assert desk.ask("", "p2/orders/withdraw", order=order["id"]).status_code == 400
    assert desk.ask("", "p1/orders/withdraw", order=order["id"]).status_code == 303
    desk.clinic.now_ms += MINUTE_MS
    desk.hear()
    assert (desk.sent(), "Withdrawn Lock" in desk.page()) == ([], True)
    desk.answer(order, baseline_locked=True)
    assert "Confirmed Lock" in desk.page()


def test_an_order_whose_number_the_gateway_has_seen_on_another_is_not_called_confirmed(desk):
    desk.hear()
    desk.ask("lock")
    [order] = desk.sent()
    desk.answer(order | {"id": "f" * 16, "number": order["number"] + 10**9})
    assert "Not confirmed Lock" in desk.page()
    desk.ask("lock")
    assert desk.sent()[0]["number"] > order["number"] + 10**9


def test_a_limit_that_the_home_has_lost_is_shown_until_it_is_given_up(desk):
    desk.hear()
    desk.ask("limits", heart_rate_high_bpm="110")
    desk.answer(desk.sent()[0], limits=LIMITS | {"heart_rate_high_bpm": 110})
    assert "no longer in force" not in desk.page("")
    desk.hear()
    assert "no longer in force. Upper heart rate at rest: 110 /min" in desk.page("")
    desk.ask("own-limits")
    desk.answer(desk.sent()[0])
    assert "no longer in force" not in desk.page("")


def test_a_limit_whose_alert_is_off_does_not_pass_for_a_safeguard(desk):
    desk.hear(off=["heart_rate_low"])
    for path in ("", "/settings"):
        assert "whatever the limits: Low heart rate." in desk.page(path)


def strip(time_ms=0, values=(0, 1000), **fields):
    envelope = {"schema": 1, "id": "a/b?c", "time": iso_utc(time_ms), "time_synchronised": True}
    return envelope | {"origin": "sensor", "ecg_uv": {"rate_hz": 500, "values": list(values)}} | fields


def drawn(**fields):
    return draw(msgspec.convert(strip(**fields), StripMessage))


@on_both
def test_a_strip_is_stored_once_joins_its_alert_in_either_order_and_is_one_patients(desk):
    now_ms, nurse = desk.clinic.now_ms, desk.clinic.nurse
    message = (
        "precordia/p1/up/strips",
        strip(now_ms - 90 * MINUTE_MS, episode="heart_rate_high", doubt="noisy"),
    )
    desk.store(message, message)
    desk.store(alert("p1", now_ms))
    address = re.search(r'href="([^"]+)">See the ECG', nurse.get("/patients/p1").text)[1]
    page = words(nurse.get(address))
    for text in ("High heart rate", "raised at another time", "took no heart rate", "no chest vibration"):
        assert text in page
    assert (count(desk.database, strips), dropped(desk.database)) == (1, {"repeat": 1})
    assert nurse.get(address.replace("p1", "p2")).status_code == 404


@pytest.mark.parametrize(
    "fields", [{"values": [10**400]}, {"beats_ms": [-1]}, {"scg_ug": {"rate_hz": 0, "values": []}}]
)
def test_a_strip_that_could_not_be_drawn_is_dropped(desk, fields):
    desk.store(("precordia/p1/up/strips", strip(**fields)))
    assert dropped(desk.database) == {"malformed": 1}


def test_a_second_is_25_mm_and_a_millivolt_10():
    paper = drawn(values=[0] * 500 + [1000], beats_ms=[0, 1000])
    assert paper.ecg.startswith(f"M10.0 {paper.zero}.00L")
    assert paper.ecg.endswith(f"L35.0 {paper.zero - 10}.00")
    assert (paper.beats, paper.intervals) == ([10, 35], [(22.5, 1000)])


@pytest.mark.parametrize(
    ("peak_uv", "gain", "is_clipped"), [(20, 10, False), (-4000, 5, False), (50_000, 2.5, True)]
)
def test_a_tall_trace_gets_a_lower_gain_and_a_flat_one_stays_flat(peak_uv, gain, is_clipped):
    paper = drawn(values=[0, peak_uv])
    assert (paper.gain, paper.is_clipped) == (gain, is_clipped)
    assert 0 <= float(paper.ecg.split()[-1]) <= paper.grid_height


def test_a_gap_is_neither_drawn_nor_timed_as_a_pause():
    paper = drawn(values=[0] * 600 + [None] * 500 + [0] * 900, beats_ms=[100, 900, 2500, 3300])
    assert (paper.ecg.count("M"), [ms for _, ms in paper.intervals], paper.has_gaps) == (2, [800, 800], True)
    assert drawn(beats_ms=[0, 800], doubt="noisy").intervals == []
