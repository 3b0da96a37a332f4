"""Statements about a whole batch of rows.

PostgreSQL's driver spends longer on each parameter than the server does on its row, so there a batch goes
as one parameter. SQLite is quickest with the plain statements.
"""

from collections.abc import Collection, Sequence
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

Rows = Sequence[dict[str, Any]]


def among(
    connection: sa.Connection, column: sa.Column[str], values: Collection[str]
) -> sa.ColumnElement[bool]:
    if connection.dialect.name == "sqlite":
        return column.in_(values)
    return column == sa.any_(sa.literal(list(values), postgresql.ARRAY(sa.Text)))


def put_rows(connection: sa.Connection, table: sa.Table, rows: Rows, *changing: str) -> None:
    """Add the rows that are new, and change those columns of the others. No two may have the same key."""
    if rows:
        insert, parameters = insertion(connection, table, rows)
        changes = {name: insert.excluded[name] for name in changing}
        connection.execute(
            insert.on_conflict_do_update(index_elements=table.primary_key, set_=changes), parameters
        )


def update_rows(connection: sa.Connection, table: sa.Table, rows: Rows) -> None:
    """Each has the table's key, which is one column, as "key"."""
    if not rows:
        return
    [key] = table.primary_key
    if connection.dialect.name == "sqlite":
        connection.execute(sa.update(table).where(key == sa.bindparam("key")), rows)
        return
    given = _unpacked(rows, {name: key if name == "key" else table.c[name] for name in rows[0]})
    changes = {name: given.c[name] for name in rows[0] if name != "key"}
    connection.execute(sa.update(table).where(key == given.c["key"]).values(changes))


def insertion(
    connection: sa.Connection, table: sa.Table, rows: Rows
) -> tuple[sqlite.Insert | postgresql.Insert, Rows | None]:
    """An INSERT of one row or more in their order, and the parameters with which to execute it."""
    if connection.dialect.name == "sqlite":
        return sqlite.insert(table), rows
    given = _unpacked(rows, {name: table.c[name] for name in rows[0]})
    return postgresql.insert(table).from_select(list(rows[0]), sa.select(given)), None


def _unpacked(rows: Rows, like: dict[str, sa.Column[Any]]) -> sa.TableValuedAlias:
    document = sa.cast(sa.literal(msgspec.json.encode(rows).decode(), sa.Text), sa.JSON)
    columns = (sa.column(name, column.type) for name, column in like.items())
    return sa.func.json_to_recordset(document).table_valued(*columns).render_derived("given", with_types=True)
