"""A patient's name and telephone number. They are for the pages alone, and so have a table to themselves."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

import sqlalchemy as sa

from dashboard.errors import DashboardError
from dashboard.store.database import upsert
from dashboard.store.tables import contacts

MAX_NAME_LENGTH = 100
MAX_TELEPHONE_LENGTH = 40
_TELEPHONE = re.compile(r"\+?[ ()./-]*([0-9][ ()./-]*){3,}((x|ext\.?) ?[0-9]+)?")
# Controls of the direction of text, which would turn round the values that follow a name.
_TURNING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


@dataclass(frozen=True, repr=False)
class Contact:
    """Either may be empty."""

    name: str = ""
    telephone: str = ""


def write_contact(connection: sa.Connection, patient: str, contact: Contact) -> None:
    """The errors quote neither field."""
    name, telephone = _one_line(contact.name), _one_line(contact.telephone)
    if len(name) > MAX_NAME_LENGTH:
        raise DashboardError(f"a name holds up to {MAX_NAME_LENGTH} characters. Shorten it")
    if telephone and not (len(telephone) <= MAX_TELEPHONE_LENGTH and _TELEPHONE.fullmatch(telephone)):
        raise DashboardError("that is not a telephone number. Use digits, spaces and + ( ) - . /")
    row = {"name": name, "telephone": telephone}
    insert = upsert(connection, contacts).values(patient=patient, **row)
    connection.execute(insert.on_conflict_do_update(index_elements=contacts.primary_key, set_=row))


def read_contact(connection: sa.Connection, patient: str) -> Contact:
    return read_contacts(connection, [patient]).get(patient, Contact())


def read_contacts(connection: sa.Connection, among: Collection[str] | sa.SelectBase) -> dict[str, Contact]:
    rows = connection.execute(sa.select(contacts).where(contacts.c.patient.in_(among))).all()
    return {patient: Contact(name, telephone) for patient, name, telephone in rows}


def _one_line(text: str) -> str:
    letters = (
        letter
        for letter in " ".join(unicodedata.normalize("NFC", text).split())
        if unicodedata.category(letter) != "Cc" and unicodedata.bidirectional(letter) not in _TURNING
    )
    return "".join(letters).strip()
