"""Signing in. Sessions and attempts live in the database, so every instance knows them."""

import hashlib
import secrets
import threading
from dataclasses import dataclass

import sqlalchemy as sa
from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from dashboard.store import audit
from dashboard.store.database import Database, upsert
from dashboard.store.tables import accounts, attempts, sessions
from dashboard.times import HOUR_MS, MINUTE_MS

# A long shift.
SESSION_MS = 12 * HOUR_MS
LOCK_OUT_MS = 15 * MINUTE_MS
TRIES_PER_NAME = 5
# A whole clinic can share one address.
TRIES_PER_ADDRESS = 50

_HASHER = PasswordHasher()
# Each hash takes 64 MiB, so a flood of attempts has to queue.
_HASHING = threading.Semaphore(2)


class LockedOutError(Exception):
    """There were too many failed attempts, so this one was not looked at."""


@dataclass(frozen=True)
class Session:
    """`form_token` comes back with every form, which a page of another site cannot know."""

    account: str
    form_token: str
    admin: bool = False
    must_change: bool = False


def hash_password(password: str) -> str:
    with _HASHING:
        return _HASHER.hash(password)


def sign_in(database: Database, name: str, password: str, address: str, now_ms: int) -> str | None:
    """Return a new session's token, or None. An unknown name is treated just like a wrong password."""
    with database.write() as connection:
        connection.execute(sa.delete(attempts).where(attempts.c.since_ms <= now_ms - LOCK_OUT_MS))
        # Counted before the check, so that attempts made all at once get no more tries.
        locked = (
            _count_attempt(connection, f"address {address}", now_ms) > TRIES_PER_ADDRESS
            or _count_attempt(connection, f"name {name}", now_ms) > TRIES_PER_NAME
        )
        account = connection.execute(sa.select(accounts).where(accounts.c.name == name)).first()
    if locked:
        raise LockedOutError
    matches = _matches(account.password_hash if account else None, password)
    with database.write() as connection:
        if matches:
            forget_attempts(connection, name)
            own = attempts.c.key_hash == _digest(f"address {address}")
            connection.execute(sa.update(attempts).where(own).values(tries=attempts.c.tries - 1))
            return start_session(connection, name, f"from {address}", now_ms)
        # An unknown name is not logged: it may be a password typed in the wrong field.
        entry = audit.Entry(now_ms, name if account else "", "sign-in failed", detail=f"from {address}")
        audit.record(connection, entry)
    return None


def confirm_password(database: Database, name: str, password: str, now_ms: int) -> bool:
    """For one who is signed in. It counts as an attempt, so an open session is no way round the limit."""
    with database.write() as connection:
        connection.execute(sa.delete(attempts).where(attempts.c.since_ms <= now_ms - LOCK_OUT_MS))
        locked = _count_attempt(connection, f"name {name}", now_ms) > TRIES_PER_NAME
        hashed = connection.scalar(sa.select(accounts.c.password_hash).where(accounts.c.name == name))
    if locked:
        raise LockedOutError
    matches = _matches(hashed, password)
    with database.write() as connection:
        if matches:
            forget_attempts(connection, name)
        else:
            audit.record(connection, audit.Entry(now_ms, name, "password change failed"))
    return matches


def start_session(connection: sa.Connection, name: str, how: str, now_ms: int) -> str:
    token = secrets.token_urlsafe(32)
    connection.execute(sa.delete(sessions).where(sessions.c.expires_ms <= now_ms))
    row = {"account": name, "form_token": secrets.token_urlsafe(32), "expires_ms": now_ms + SESSION_MS}
    connection.execute(sa.insert(sessions).values(token_hash=_digest(token), **row))
    audit.record(connection, audit.Entry(now_ms, name, "signed in", detail=how))
    return token


def find_session(connection: sa.Connection, token: str, now_ms: int) -> Session | None:
    query = (
        sa.select(*sessions.c["account", "form_token"], *accounts.c["admin", "must_change"])
        .join_from(sessions, accounts)
        .where(sessions.c.token_hash == _digest(token), sessions.c.expires_ms > now_ms)
    )
    row = connection.execute(query).first()
    return Session(*row) if row else None


def end_session(connection: sa.Connection, token: str) -> None:
    connection.execute(sa.delete(sessions).where(sessions.c.token_hash == _digest(token)))


def end_sessions(connection: sa.Connection, name: str, kept_token: str = "") -> None:
    others = sessions.c.token_hash != _digest(kept_token)
    connection.execute(sa.delete(sessions).where(sessions.c.account == name, others))


def forget_attempts(connection: sa.Connection, name: str) -> None:
    connection.execute(sa.delete(attempts).where(attempts.c.key_hash == _digest(f"name {name}")))


def _count_attempt(connection: sa.Connection, key: str, now_ms: int) -> int:
    insert = upsert(connection, attempts).values(key_hash=_digest(key), tries=1, since_ms=now_ms)
    count = insert.on_conflict_do_update(
        index_elements=attempts.primary_key, set_={"tries": attempts.c.tries + 1}
    )
    return int(connection.execute(count.returning(attempts.c.tries)).scalar_one())


def _matches(hashed: str | None, password: str) -> bool:
    if hashed is None:
        hash_password(password)  # As slow as a real check, so that timing does not tell which names exist.
        return False
    try:
        with _HASHING:
            return _HASHER.verify(hashed, password)
    except VerificationError:
        return False


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
