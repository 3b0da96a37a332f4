"""What an administrator sets for the whole clinic. Each feature names its own, and knows their types."""

import sqlalchemy as sa

from dashboard.store.database import upsert
from dashboard.store.tables import clinic_settings


def read_setting(connection: sa.Connection, name: str) -> str | None:
    value: str | None = connection.scalar(
        sa.select(clinic_settings.c.value).where(clinic_settings.c.name == name)
    )
    return value


def write_setting(connection: sa.Connection, name: str, value: str | None) -> None:
    """None goes back to the default."""
    if value is None:
        connection.execute(sa.delete(clinic_settings).where(clinic_settings.c.name == name))
        return
    insert = upsert(connection, clinic_settings).values(name=name, value=value)
    connection.execute(
        insert.on_conflict_do_update(index_elements=clinic_settings.primary_key, set_={"value": value})
    )
