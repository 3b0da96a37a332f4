import pytest
from starlette.routing import Mount
from starlette.testclient import TestClient

from dashboard.store import accounts, sessions, tables
from dashboard.store.audit import read_entries
from dashboard.times import MINUTE_MS
from dashboard.web.app import create_app
from dashboard.web.guard import COOKIE
from dashboard.web.rendering import PLOTLY_PATH
from dashboard.web.site import SignInLink, Site
from tests.support.clinic import (
    CARD,
    PASSWORD,
    alert,
    count,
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
# Whatever any route needs in order to answer.
FIELDS = {
    "estimate": "heart_rate",
    "measure": "resting_respiratory_rate",
    "model": "sv_ridge",
    "alert": "1",
    "note": "seen",
    "q": "p1",
}
OPEN_TO_ALL = {"/sign-in", "/health", PLOTLY_PATH}


@pytest.fixture(autouse=True)
def stored(clinic, database):
    store(
        database,
        window("p1", clinic.now_ms, {"heart_rate": measured(123.4)}),
        day("p1", clinic.now_ms, measures={"resting_respiratory_rate": daily(123.4)}),
        alert("p1", clinic.now_ms, text="A confidential text"),
        status("p1", clinic.now_ms, models=[CARD | {"cohort": "confidential"}]),
    )


def walk(app, client, token="", patient="p1"):
    """Every method of every route, with signing out last."""
    routes = [route for route in app.routes if not isinstance(route, Mount)]
    for route in sorted(routes, key=lambda route: route.path == "/sign-out"):
        for method in route.methods - {"HEAD"}:
            data = FIELDS | {"form_token": token} if method == "POST" else None
            yield (
                route.path,
                client.request(method, route.path.format(patient=patient), params=FIELDS, data=data),
            )


def leaks(path, response):
    return path != PLOTLY_PATH and any(secret in response.text for secret in SECRETS)


def try_password(client, password, name="nurse", **fields):
    return client.post("/sign-in", data={"name": name, "password": password, **fields})


def test_the_walk_finds_the_data_for_its_own_clinician(clinic):
    for path, response in walk(clinic.app, clinic.nurse, form_token(clinic.nurse)):
        if path.endswith("/acknowledge"):
            assert response.status_code == 303
        elif "{patient}" in path or path == "/":
            assert leaks(path, response), path


def test_without_a_login_no_route_gives_anything(clinic, database):
    for path, response in walk(clinic.app, clinic.visitor()):
        assert not leaks(path, response), path
        if path not in OPEN_TO_ALL:
            assert response.status_code == 403 or response.headers["location"].startswith("/sign-in"), path
    assert count(database, tables.notes) == 0
    assert [route.path for route in clinic.app.routes if isinstance(route, Mount)] == ["/assets"]
    assert clinic.visitor().get("/assets/%2e%2e/app.py").status_code == 404


@on_both
@pytest.mark.parametrize("patient", ["p1", "p9", "p1%00"])
def test_as_another_clinician_no_route_gives_or_changes_anything(clinic, database, patient):
    other = clinic.visitor("other")
    unknown = other.get("/patients/nobody")
    for path, response in walk(clinic.app, other, form_token(other), patient):
        assert not leaks(path, response), path
        if "{patient}" in path and patient != "p9":
            assert (response.status_code, response.text) == (404, unknown.text), path
    assert count(database, tables.notes) == 0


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
def test_a_cross_site_form_changes_nothing(clinic, database, has_token, headers):
    token = form_token(clinic.nurse if has_token else clinic.visitor("other"))
    response = clinic.nurse.post(
        "/patients/p1/acknowledge", data=FIELDS | {"form_token": token}, headers=headers
    )
    assert (response.status_code, count(database, tables.notes)) == (403, 0)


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
