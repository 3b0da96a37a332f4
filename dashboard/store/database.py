"""Opening SQLite or PostgreSQL, bringing it up to date, and its transactions."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.engine.interfaces import DBAPIConnection
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from dashboard.errors import DashboardError

# The newest migration. Knowing it here spares an ordinary start the import of alembic.
FORMAT = 7
# Any number: instances that start together take turns to migrate by it.
_MIGRATION_LOCK = 0x70726563
# A server that vanishes without closing the connection is given up after about half a minute.
_POSTGRES_TIMEOUTS = {"connect_timeout": 10, "keepalives_idle": 15, "tcp_user_timeout": 30_000}
_SQLITE_PATIENCE_S = 30


class Database:
    """`location` is a SQLite file's path, or a sqlite:// or postgresql:// URL."""

    def __init__(self, location: str) -> None:
        url = _parse(location)
        self._is_sqlite = url.get_backend_name() == "sqlite"
        self._sqlite_writer = threading.Lock()
        try:
            self._engine = _sqlite_engine(url) if self._is_sqlite else _postgres_engine(url)
            self._migrate()
        except (SQLAlchemyError, OSError) as error:
            name = url.database if self._is_sqlite else url.set(query={}).render_as_string()
            raise DashboardError(
                f"cannot open the database {name}: {describe_failure(error)}. Check --database"
            ) from error

    def read(self) -> sa.Connection:
        return self._engine.connect()

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that is on disk when the block ends."""
        if not self._is_sqlite:
            with self._engine.begin() as connection:
                yield connection
            return
        # SQLite's own wait is a poll, which a busy subscriber would win every time.
        with self._sqlite_writer, self._engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def size_bytes(self) -> int:
        sqlite_size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        query = sqlite_size if self._is_sqlite else "SELECT pg_database_size(current_database())"
        with self.read() as connection:
            return int(connection.exec_driver_sql(query).scalar_one())

    def rewrite(self) -> bool:
        """Make the files anew, with no trace of deleted rows. Return False if a reader was in the way."""
        if self._is_sqlite:
            with self._sqlite_writer, self.read() as connection:
                connection.exec_driver_sql("VACUUM")
            return self.empty_journal()
        with self.read().execution_options(isolation_level="AUTOCOMMIT") as connection:
            names = map(
                connection.dialect.identifier_preparer.quote, sa.inspect(connection).get_table_names()
            )
            # Waiting behind a backup, it would hold up everyone else. The statistics hold samples of rows.
            connection.exec_driver_sql("SET lock_timeout = '5s'")
            try:
                connection.exec_driver_sql(f"VACUUM (FULL, ANALYZE) {', '.join(names)}")
            finally:
                connection.exec_driver_sql("RESET lock_timeout")
        return True

    def empty_journal(self) -> bool:
        """SQLite's holds old pages until they happen to be written over. Return whether it is empty."""
        if not self._is_sqlite:
            return False
        with self._sqlite_writer, self.read() as connection:
            # Writers wait meanwhile, so a backup that is reading is not waited for.
            connection.exec_driver_sql("PRAGMA busy_timeout = 2000")
            try:
                return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
            finally:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {1000 * _SQLITE_PATIENCE_S}")

    def close(self) -> None:
        self._engine.dispose()

    def _migrate(self) -> None:
        with self.read() as connection:
            current = _is_current(connection)
            if self._is_sqlite:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        if current:
            return
        from alembic import command
        from alembic.config import Config

        with self.write() as connection:
            if not self._is_sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            config = Config(attributes={"connection": connection})
            scripts = str(Path(__file__).with_name("migrations"))
            config.set_main_option("script_location", scripts.replace("%", "%%"))
            command.upgrade(config, "head")


def upsert(connection: sa.Connection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that can be told what to do on a conflict."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def describe_failure(error: Exception) -> str:
    """The first line alone, since the rest can quote a patient's values."""
    cause = error.orig if isinstance(error, DBAPIError) else error
    return str(cause).partition("\n")[0]


def _is_current(connection: sa.Connection) -> bool:
    if not sa.inspect(connection).has_table("alembic_version"):
        return False
    found = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    if found not in {str(known) for known in range(1, FORMAT + 1)}:
        raise DashboardError(
            f"the database has format {found!r}, and this version of Precordia knows formats up to {FORMAT}. "
            "It was left untouched: upgrade Precordia, or name another with --database"
        )
    return bool(found == str(FORMAT))


def _parse(location: str) -> sa.URL:
    if "://" not in location:
        return sa.URL.create("sqlite", database=location)
    try:
        url = sa.make_url(location)
    except (ArgumentError, ValueError):
        url = sa.URL.create("unreadable")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database:
        return url.set(drivername="sqlite")
    raise DashboardError("--database takes a file's path, or a URL such as postgresql://USER@HOST/NAME")


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    path = Path(url.database or "").absolute()
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not path.exists():
        path.touch(0o600)
    engine = sa.create_engine(
        url.set(database=str(path)),
        connect_args={"isolation_level": None, "timeout": _SQLITE_PATIENCE_S},
        hide_parameters=True,
    )
    sa.event.listen(
        engine,
        "connect",
        lambda raw, _: raw.executescript(
            "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON"
        ),
    )
    return engine


def _postgres_engine(url: sa.URL) -> sa.Engine:
    timeouts = {name: value for name, value in _POSTGRES_TIMEOUTS.items() if name not in url.query}
    engine = sa.create_engine(url, connect_args=timeouts, pool_pre_ping=True, hide_parameters=True)
    sa.event.listen(engine, "connect", _without_jit)
    return engine


def _without_jit(raw: DBAPIConnection, _: object) -> None:
    """The server would spend longer on compiling the list's queries than on running them."""
    raw.cursor().execute("SET jit = off")
    raw.commit()
