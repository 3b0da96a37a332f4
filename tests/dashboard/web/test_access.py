import re

import pytest
from starlette.routing import Mount
from starlette.testclient import TestClient

from dashboard.store import accounts, sessions, tables
from dashboard.store.audit import read_entries
from dashboard.store.chart_notes import add_chart_note
from dashboard.store.contacts import Contact, write_contact
from dashboard.store.erasure import rows_about
from dashboard.times import MINUTE_MS, local_date, now_ms
from dashboard.web.app import create_app
from dashboard.web.guard import COOKIE, admin, private
from dashboard.web.rendering import PLOTLY_PATH
from dashboard.web.site import SignInLink, Site
from tests.support.clinic import (
    CARD,
    PASSWORD,
    alert,
    daily,
    day,
    form_token,
    measured,
    on_both,
    status,
    store,
    window,
)

SECRETS = ("123.4", "confidential")
# Whatever any route needs in order to answer, or to change something.
FIELDS = {
    "estimate": "heart_rate",
    "measure": "resting_respiratory_rate",
    "model": "sv_ridge",
    "alert": "1",
    "note": "seen",
    "q": "p1",
    "id": "1",
    "date": local_date(now_ms()).isoformat(),
    "text": "noted",
    "reason": "away",
    "name": "somebody",
    "account": "nurse",
    "admin": "yes",
    "days": "30",
    "confirm": "p1",
}
OPEN_TO_ALL = {"/sign-in", "/health", PLOTLY_PATH}
# These must show the data to its own clinician, or their silence towards others would prove nothing.
SHOWING = {"/"} | {
    f"/patients/{{patient}}{page}"
    for page in ("", "/table", "/days", "/card", "/details", "/export.csv", "/export.fhir.json")
}


@pytest.fixture(autouse=True)
def stored(clinic, database):
    accounts.add_account(database, "admin", PASSWORD, admin=True)
    store(
        database,
        window("p1", clinic.now_ms, {"heart_rate": measured(123.4)}),
        day("p1", clinic.now_ms, measures={"resting_respiratory_rate": daily(123.4)}),
        alert("p1", clinic.now_ms, text="A confidential text"),
        status("p1", clinic.now_ms, models=[CARD | {"cohort": "confidential"}]),
    )
    with database.write() as connection:
        write_contact(connection, "p1", Contact("A confidential name"))
        add_chart_note(connection, "p1", local_date(now_ms()), "confidential", "nurse", clinic.now_ms)


def walk(app, client, token="", patient="p1", only=lambda _path, _method: True):
    """Every method of every route, with erasing and then signing out last."""
    routes = [route for route in app.routes if not isinstance(route, Mount)]
    for route in sorted(routes, key=lambda route: (route.path == "/sign-out", route.path.endswith("/erase"))):
        parts = dict.fromkeys(route.param_convertors, "1") | {"patient": patient, "account": "nurse"}
        for method in route.methods - {"HEAD"}:
            if only(route.path, method):
                data = FIELDS | {"form_token": token} if method != "GET" else None
                address = route.path_format.format(**parts)
                yield route.path, client.request(method, address, params=FIELDS, data=data)


def is_for_admins(path, _method=None):
    return path.startswith("/admin")


def is_change(_path, method):
    return method != "GET"


def leaks(path, response):
    return path != PLOTLY_PATH and any(secret in response.text for secret in SECRETS)


def contents(database):
    """Of every table but those that a mere attempt writes to."""
    watched = set(tables.metadata.sorted_tables) - {tables.audit, tables.sessions, tables.attempts}
    with database.read() as connection:
        return {table.name: sorted(map(repr, connection.execute(table.select()))) for table in watched}


def try_password(client, password, name="nurse", **fields):
    return client.post("/sign-in", data={"name": name, "password": password, **fields})


@pytest.mark.parametrize("name", ["nurse", "admin"])
def test_the_walk_passes_the_guard_for_those_who_may(clinic, database, name):
    client, before, showing = clinic.visitor(name), contents(database), set()
    unknown = client.get("/patients/nobody").text

    def theirs(path, _method):
        return path not in OPEN_TO_ALL and is_for_admins(path) == (name == "admin")

    for path, response in walk(clinic.app, client, form_token(client), only=theirs):
        assert response.status_code != 403, path
        assert response.text != unknown, path
        assert path == "/sign-out" or not response.headers.get("location", "").startswith("/sign-in"), path
        showing |= {path} if leaks(path, response) else set()
    assert showing >= (SHOWING if name == "nurse" else {"/admin", "/admin/patients/{patient}"})
    assert contents(database) != before


def test_without_a_login_no_route_gives_or_changes_anything(clinic, database):
    before = contents(database)
    for path, response in walk(clinic.app, clinic.visitor(), form_token(clinic.nurse)):
        assert not leaks(path, response), path
        if path not in OPEN_TO_ALL:
            assert response.status_code == 403 or response.headers["location"].startswith("/sign-in"), path
    assert contents(database) == before
    assert [route.path for route in clinic.app.routes if isinstance(route, Mount)] == ["/assets"]
    assert clinic.visitor().get("/assets/%2e%2e/app.py").status_code == 404


@on_both
@pytest.mark.parametrize(("name", "patient"), [("other", "p1"), ("other", "p1%00"), ("admin", "p1")])
def test_another_clinicians_patient_is_refused_like_one_who_does_not_exist(clinic, database, name, patient):
    client, before = clinic.visitor(name), contents(database)
    unknown = client.get("/patients/nobody")

    def clinical(path, _method):
        return "{patient}" in path and not is_for_admins(path)

    for path, response in walk(clinic.app, client, form_token(client), patient, clinical):
        assert (response.status_code, response.text) == (404, unknown.text), path
    assert contents(database) == before


@on_both
def test_a_clinicians_own_routes_do_not_reach_the_rows_of_anothers_patient(clinic, database):
    def of_p1():
        with database.read() as connection:
            theirs = {t: rows_about(t, "p1") for t in tables.metadata.sorted_tables}
            return [connection.execute(t.select().where(c)).all() for t, c in theirs.items() if c is not None]

    other, before = clinic.visitor("other"), of_p1()
    for path, response in walk(clinic.app, other, form_token(other), "p9"):
        assert not leaks(path, response), path
    assert of_p1() == before


def test_a_clinician_is_refused_on_every_administrators_route(clinic, database):
    before = contents(database)
    answers = list(walk(clinic.app, clinic.nurse, form_token(clinic.nurse), only=is_for_admins))
    assert {response.status_code for _, response in answers} == {403}
    assert all("for administrators" in response.text for _, response in answers)
    assert contents(database) == before
    assert "/admin/staff" in {entry.detail for entry in read_entries(database) if entry.action == "refused"}
    assert "/admin" not in clinic.nurse.get("/").text


@pytest.mark.parametrize(("make", "path"), [(private, "/admin/more"), (admin, "/more")])
def test_a_route_cannot_be_given_the_wrong_guard(make, path):
    with pytest.raises(ValueError, match="under /admin"):
        make(path, print)


def test_a_password_that_somebody_else_chose_opens_only_the_page_that_changes_it(clinic, database):
    accounts.set_admin(database, "nurse", admin=True)
    accounts.set_password(database, "nurse", PASSWORD, by="admin")
    client, before = clinic.visitor("nurse"), contents(database)
    token = re.search(r'name="form_token" value="([^"]+)"', client.get("/account").text)[1]
    for path, response in walk(clinic.app, client, token):
        if path not in (*OPEN_TO_ALL, "/account", "/sign-out"):
            assert response.status_code == 403 or response.headers["location"] == "/account", path
    assert contents(database) == before


def test_every_response_has_a_strict_policy_and_data_is_never_cached(clinic):
    for path, response in walk(clinic.app, clinic.nurse):
        policy = response.headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
        assert path == PLOTLY_PATH or response.headers["cache-control"] == "no-store"


@pytest.mark.parametrize(
    ("has_token", "headers"),
    [
        (False, {}),
        (True, {"origin": "https://elsewhere.invalid"}),
        (True, {"origin": "null"}),
        (True, {"sec-fetch-site": "same-site"}),
    ],
)
def test_a_cross_site_form_changes_nothing_on_any_route(clinic, database, has_token, headers):
    accounts.assign(database, "admin", ["p1"])
    client, before = clinic.visitor("admin"), contents(database)
    token = form_token(client if has_token else clinic.visitor("other"))
    client.headers.update(headers)
    assert {response.status_code for _, response in walk(clinic.app, client, token, only=is_change)} == {403}
    assert contents(database) == before


def test_following_a_link_from_another_site_changes_nothing(clinic, database):
    accounts.assign(database, "admin", ["p1"])
    client, before = clinic.visitor("admin"), contents(database)
    client.headers["sec-fetch-site"] = "cross-site"
    assert list(walk(clinic.app, client, only=lambda path, method: not is_change(path, method)))
    assert contents(database) == before


def test_another_site_cannot_sign_anybody_in(clinic):
    visitor = clinic.visitor()
    visitor.headers["sec-fetch-site"] = "cross-site"
    assert (try_password(visitor, PASSWORD).status_code, dict(visitor.cookies)) == (403, {})


@on_both
def test_attempts_are_limited_alike_for_known_and_unknown_names(clinic):
    for name in ("nurse", "nobody"):
        codes = [try_password(clinic.visitor(), "wrong", name).status_code for _ in range(6)]
        assert codes == [403] * 5 + [429]
    assert try_password(clinic.visitor(), PASSWORD).status_code == 429
    assert try_password(clinic.visitor(), PASSWORD, "other").status_code == 303
    clinic.now_ms += sessions.LOCK_OUT_MS
    assert try_password(clinic.visitor(), PASSWORD).status_code == 303


def test_one_address_cannot_try_a_password_on_every_name(clinic, monkeypatch):
    monkeypatch.setattr(sessions, "TRIES_PER_ADDRESS", 3)
    assert [try_password(clinic.visitor(), PASSWORD).status_code for _ in range(5)] == [303] * 5
    assert [try_password(clinic.visitor(), "x", f"n{n}").status_code for n in range(4)] == [403] * 3 + [429]


@pytest.mark.parametrize(
    ("wanted", "reached"),
    [
        ("/patients/p1?range=day",) * 2,
        ("//a.invalid", "/"),
        ("/\\a.invalid", "/"),
        ("https://a.invalid", "/"),
    ],
)
def test_signing_in_leads_only_to_our_own_pages(clinic, wanted, reached):
    assert try_password(clinic.visitor(), PASSWORD, next=wanted).headers["location"] == reached


def test_the_cookie_is_out_of_scripts_reach_and_not_stored(clinic, database):
    client = TestClient(clinic.app, base_url="https://testserver", follow_redirects=False)
    cookie = try_password(client, PASSWORD).headers["set-cookie"]
    assert {"HttpOnly", "Secure", "SameSite=lax"} <= set(cookie.split("; "))
    with database.read() as connection:
        assert client.cookies[COOKIE] not in str(connection.execute(tables.sessions.select()).all())


@pytest.mark.parametrize("ending", ["sign out", "expiry", "new password", "removal"])
def test_a_session_works_on_another_instance_until_it_ends(clinic, database, ending):
    app = create_app(Site(database, lambda: None, clock=lambda: clinic.now_ms))
    elsewhere = TestClient(app, cookies=dict(clinic.nurse.cookies), follow_redirects=False)
    assert elsewhere.get("/patients/p1").status_code == 200
    if ending == "sign out":
        clinic.nurse.post("/sign-out", data={"form_token": form_token(clinic.nurse)})
    elif ending == "expiry":
        clinic.now_ms += sessions.SESSION_MS
    elif ending == "new password":
        accounts.set_password(database, "nurse", "some other plain words")
    else:
        accounts.remove_account(database, "nurse")
    assert elsewhere.get("/patients/p1").status_code == 303


def test_the_link_needs_its_flag_its_token_and_a_direct_visit_from_this_machine(clinic, database):
    link = SignInLink("nurse")
    app = create_app(Site(database, lambda: None, link))

    def follow(path=link.path, address="127.0.0.1", host="127.0.0.1", headers=None):
        client = TestClient(app, base_url=f"http://{host}", client=(address, 1), headers=headers)
        return client.get(path).status_code

    assert follow() == 200
    assert follow(link.path[:-1]) == follow("/enter") == 403
    assert follow(address="192.0.2.1") == follow(host="clinic.invalid") == 403
    assert follow(headers={"x-forwarded-for": "192.0.2.1"}) == 403
    assert clinic.visitor().get(link.path).status_code == 404


@on_both
def test_the_log_says_who_did_what_without_an_entry_for_every_refresh(clinic, database):
    for _ in range(3):
        clinic.nurse.get("/patients/p1")
    clinic.now_ms += 6 * MINUTE_MS
    clinic.nurse.get("/patients/p1")
    clinic.nurse.get("/patients/p1/export.csv")
    clinic.nurse.post("/patients/p1/acknowledge", data=FIELDS | {"form_token": form_token(clinic.nurse)})
    clinic.visitor("other").get("/patients/p1")
    assert [(entry.account, entry.action) for entry in read_entries(database, patient="p1")] == [
        *(("nurse", action) for action in ("assigned", "viewed", "viewed", "exported", "acknowledged")),
        ("other", "refused"),
    ]


def test_a_password_typed_as_a_name_is_not_logged(clinic, database):
    try_password(clinic.visitor(), "", name=PASSWORD)
    last = list(read_entries(database))[-1]
    assert (last.action, last.account) == ("sign-in failed", "")
