import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from starlette.testclient import TestClient

from dashboard.errors import DashboardError
from dashboard.store import tables
from dashboard.store.coverage import Coverage, Track, read_covered
from dashboard.store.database import FORMAT, Database
from dashboard.times import DAY_MS, MINUTE_MS
from dashboard.web.app import create_app
from dashboard.web.site import Site
from tests.support.clinic import PASSWORD, count, measured, on_both, status, store, window, withheld, words
from tests.support.needs import ROOT


@on_both
def test_the_migrations_make_the_tables_and_end_at_the_stated_format(database):
    with database.read() as connection:
        context = MigrationContext.configure(connection)
        assert compare_metadata(context, tables.metadata) == []
        assert context.get_current_revision() == str(FORMAT)


def test_a_database_of_format_1_opens_shows_all_that_it_holds_and_takes_more(location):
    with closing(sqlite3.connect(location)) as raw:
        raw.executescript((ROOT / "tests" / "stored" / "v1" / "dashboard.sql").read_text())
    then_ms = 20_000 * DAY_MS + 5 * MINUTE_MS
    with closing(Database(location)) as database:
        store(database, window("p1", then_ms))
        client = TestClient(create_app(Site(database, lambda: None, clock=lambda: then_ms)))
        assert "High heart rate" in words(
            client.post("/sign-in", data={"name": "nurse", "password": PASSWORD})
        )
        page = words(client.get("/patients/p1"))
        for expected in ("68.0 mL", "Baseline: 58.0 /min", "Called the patient.", "14.2 mL/kg/min", "82 %"):
            assert expected in page
        assert "60.0 to 130.0 3" in words(client.get("/patients/p1/table?estimate=heart_rate&range=year"))
        assert "26.3 mL" in words(client.get("/patients/p1/card?model=sv_ridge"))
        assert count(database, tables.windows) == 3


@on_both
def test_the_patients_of_format_1_are_known_to_have_been_monitored(location):
    then_ms = 20_000 * DAY_MS
    estimates = {"heart_rate": measured(60), "scg_change": withheld("different_heart_rate")}
    with closing(Database(location)) as database:
        store(database, window("p1", then_ms, estimates), status("p3", then_ms))
        store(database, window("p2", 1000, time_synchronised=False), received_ms=then_ms)
        with database.write() as connection:
            rows = connection.execute(
                sa.select(*tables.patients.c["patient", "added_ms", "seen_ms", "latest"])
            )
            rows = [row._asdict() for row in rows]
            tables.metadata.drop_all(connection)
            connection.execute(sa.text("DROP TABLE alembic_version"))
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(ROOT / "dashboard" / "store" / "migrations"))
            command.upgrade(config, "1")
            connection.execute(sa.insert(tables.patients), rows)
    with closing(Database(location)) as database, database.read() as connection:
        assert [read_covered(connection, patient).coverage for patient in ("p1", "p2", "p3")] == [
            Coverage(Track(then_ms), Track(None, "different_heart_rate")),
            Coverage(Track(then_ms)),
            Coverage(),
        ]


@on_both
def test_a_newer_format_is_refused(database, location):
    with database.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '99'"))
    with pytest.raises(DashboardError, match=r"format '99'.*upgrade Precordia"):
        Database(location)


def test_a_newer_file_is_left_untouched(location):
    with closing(sqlite3.connect(location)) as raw:
        raw.executescript(
            "CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('99')"
        )
    before = Path(location).read_bytes()
    with pytest.raises(DashboardError, match="format"):
        Database(location)
    assert Path(location).read_bytes() == before


def test_a_new_file_is_closed_to_other_users(database, location):
    store(database, window("p1", DAY_MS))
    assert {path.stat().st_mode & 0o777 for path in Path(location).parent.glob("dashboard.*")} == {0o600}


def test_a_file_that_is_no_database_is_refused_and_kept(location):
    Path(location).write_text("Dear colleague, " * 20)
    with pytest.raises(DashboardError, match="not a database"):
        Database(location)
    assert Path(location).read_text() == "Dear colleague, " * 20


@pytest.mark.parametrize("url", ["mysql://u:hunter2@/x", "postgresql://u:hunter2@/x?host={}", "://hunter2"])
def test_a_bad_url_is_explained_without_its_password(url, tmp_path):
    with pytest.raises(DashboardError, match="--database") as caught:
        Database(url.format(tmp_path))
    assert "hunter2" not in str(caught.value)
