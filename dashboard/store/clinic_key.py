"""The key that signs the clinic's commands. Made with the database, so instances and backups share it."""

import sqlalchemy as sa
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from dashboard.store.database import Database
from dashboard.store.tables import clinic_key
from gateway.messages.signing import format_key


def signing_key(database: Database) -> Ed25519PrivateKey:
    with database.read() as connection:
        secret = connection.execute(sa.select(clinic_key.c.secret)).scalar_one()
    return Ed25519PrivateKey.from_private_bytes(bytes.fromhex(secret))


def public_key(database: Database) -> str:
    """What a home is given. It is no secret."""
    return format_key(signing_key(database).public_key().public_bytes_raw())
