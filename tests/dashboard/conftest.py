import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from argon2 import PasswordHasher
from starlette.testclient import TestClient

from dashboard.store import sessions
from dashboard.store.accounts import add_account
from dashboard.store.database import Database
from dashboard.times import DAY_MS, HOUR_MS, now_ms
from dashboard.web.app import create_app
from dashboard.web.site import Site
from tests.support.clinic import PASSWORD
from tests.support.mosquitto import Mosquitto
from tests.support.postgres import Postgres


@pytest.fixture(autouse=True)
def quick_hashes(monkeypatch):
    monkeypatch.setattr(sessions, "_HASHER", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def location(request, tmp_path):
    """A SQLite file, or either kind of database in a test that is marked with `on_both`."""
    if getattr(request, "param", "sqlite") == "postgres":
        return request.getfixturevalue("postgres").new_database()
    return str(tmp_path / "dashboard.sqlite3")


@pytest.fixture
def database(location):
    with closing(Database(location)) as opened:
        yield opened


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
def clinic(database):
    """The pages at noon yesterday. `nurse` has p1 and p2, and is signed in; `other` has p9."""
    add_account(database, "nurse", PASSWORD, ["p1", "p2"])
    add_account(database, "other", PASSWORD, ["p9"])
    clinic = SimpleNamespace(now_ms=now_ms() // DAY_MS * DAY_MS - 12 * HOUR_MS, problem=None)
    clinic.app = create_app(Site(database, lambda: clinic.problem, clock=lambda: clinic.now_ms))

    def visitor(name=None):
        client = TestClient(clinic.app, follow_redirects=False)
        if name:
            assert client.post("/sign-in", data={"name": name, "password": PASSWORD}).status_code == 303
        return client

    clinic.visitor, clinic.nurse = visitor, visitor("nurse")
    return clinic


@pytest.fixture
def set_zone():
    with pytest.MonkeyPatch.context() as patch:
        yield lambda zone: (patch.setenv("TZ", zone), time.tzset())
    time.tzset()
