"""A patient's name and telephone number. They are for the pages alone, and so have a table to themselves."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

import sqlalchemy as sa

from dashboard.errors import DashboardError
from dashboard.store.database import upsert
from dashboard.store.tables import contacts

_TELEPHONE = re.compile(r"\+?[ ()./-]*([0-9][ ()./-]*){3,}((x|ext\.?) ?[0-9]+)?")
# Controls of the direction of text, which would turn round the values that follow a name.
_TURNING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


@dataclass(frozen=True, repr=False)
class Contact:
    """Either may be empty."""

    MAX_NAME_LENGTH: ClassVar = 100
    MAX_TELEPHONE_LENGTH: ClassVar = 40

    name: str = ""
    telephone: str = ""

    @property
    def dialled(self) -> str:
        """Without an extension, or the "(0)" that is left out after a country's code."""
        number = re.split("[ex]", self.telephone)[0]
        return re.sub(r"[^+0-9]", "", number.replace("(0)", "") if number.startswith("+") else number)


def write_contact(connection: sa.Connection, patient: str, contact: Contact) -> None:
    """The errors quote neither field."""
    name, telephone = _one_line(contact.name), _one_line(contact.telephone)
    if len(name) > Contact.MAX_NAME_LENGTH:
        raise DashboardError(f"a name holds up to {Contact.MAX_NAME_LENGTH} characters. Shorten it")
    if telephone and not (len(telephone) <= Contact.MAX_TELEPHONE_LENGTH and _TELEPHONE.fullmatch(telephone)):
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
