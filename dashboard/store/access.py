"""Who sees whom. An account sees its own patients, and an administrator also those whom nobody else does."""

import sqlalchemy as sa

from dashboard.store.tables import accounts, assignments, patients

# An alias, so that these queries stay whole inside one that is about `patients` itself.
_each = patients.alias("each_patient")
UNASSIGNED = sa.select(_each.c.patient).where(~sa.exists().where(assignments.c.patient == _each.c.patient))


def seen_by(account: str) -> sa.CompoundSelect[str]:
    """The ids of an account's patients, for `column.in_(...)`."""
    is_admin = sa.exists().where(accounts.c.name == account, accounts.c.admin)
    own = sa.select(assignments.c.patient).where(assignments.c.account == account)
    return sa.union_all(own, UNASSIGNED.where(is_admin))


def may_see(connection: sa.Connection, account: str, patient: str) -> bool:
    seen = seen_by(account).subquery()
    return connection.execute(sa.select(seen).where(seen.c.patient == patient)).first() is not None
