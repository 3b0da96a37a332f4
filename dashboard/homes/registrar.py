"""Issues and revokes the homes' files, and takes patients who have left off the broker."""

import logging
import threading
from dataclasses import replace

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from dashboard.errors import DashboardError
from dashboard.homes.call import BrokerError
from dashboard.homes.office import Office
from dashboard.homes.plugin import ForeignAccountError, open_plugin
from dashboard.store import audit, enrolments
from dashboard.store.care import read_departed
from dashboard.store.clinic_key import public_key
from dashboard.store.database import Database, describe_failure
from dashboard.store.enrolments import Enrolled
from dashboard.store.patients import StatusUpdate, note_statuses, read_patients
from dashboard.store.tables import patients
from dashboard.times import now_ms
from gateway.messages.enrolment import Enrolment
from gateway.messages.payloads import StatusMessage

_log = logging.getLogger(__name__)

_LOOK_S = 2.0
_RETRY_MS = 10_000
_STOP_S = 5.0
# In the audit log. No account can have this name.
_OURSELVES = "(dashboard)"
# The broker drops a gateway whose password has changed without sending its last will.
_CUT_OFF = StatusMessage(schema=1, online=False, versions={})


class Registrar:
    """A `by` has the time, the account and the patient.

    A `seen_ms` is the `changed_ms` that the asker's page showed, or 0. So a form that is sent twice cannot
    revoke the file that it has just given.
    """

    def __init__(self, office: Office, database: Database) -> None:
        self.homes_url = office.homes_url
        self._office, self._database = office, database
        # A second login with the administrator's account would throw the first off.
        self._turn = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="registrar", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(_STOP_S)

    def find_problem(self) -> str | None:
        try:
            with self._turn, open_plugin(self._office.broker):
                return None
        except BrokerError as error:
            return str(error)

    def issue(self, by: audit.Entry, seen_ms: int) -> Enrolment:
        """Any earlier file of the patient's stops working."""
        key = public_key(self._database)
        with self._turn:
            self._check(by.patient, seen_ms)
            with open_plugin(self._office.broker) as plugin:
                password = plugin.admit(by.patient)
            self._record(replace(by, action="enrolment file issued"), seen_ms, revoked=False)
        return Enrolment(
            precordia_enrolment=1,
            patient=by.patient,
            broker_url=self.homes_url,
            password=password,
            ca_certificate=self._office.ca_certificate,
            clinic_key=key,
        )

    def revoke(self, by: audit.Entry, seen_ms: int) -> None:
        """The gateway keeps what it cannot send, for when it is given a new file."""
        with self._turn:
            self._check(by.patient, seen_ms)
            with open_plugin(self._office.broker) as plugin:
                plugin.revoke(by.patient)
            self._record(replace(by, action="enrolment file revoked"), seen_ms, revoked=True)

    def do_chores(self, time_ms: int) -> None:
        with self._database.read() as connection:
            due = enrolments.read_due(connection, time_ms)
        for login in due:
            with self._turn:
                self._do_chore(login, time_ms)

    def _do_chore(self, login: str, time_ms: int) -> None:
        with self._database.write() as connection:
            # Those before it may have taken minutes.
            if not enrolments.claim_chore(connection, login, max(time_ms, now_ms())):
                return
            # They came back while the broker could not be reached, and are being monitored.
            if enrolments.is_heard_since_chore(connection, login):
                enrolments.end_chore(connection, login)
                return
        try:
            with open_plugin(self._office.broker) as plugin:
                plugin.forget(login)
        except BrokerError as error:
            # Somebody else's account will be theirs a moment later too.
            wait_ms = _RETRY_MS * (100 if isinstance(error, ForeignAccountError) else 1)
            with self._database.write() as connection:
                enrolments.put_off_chore(connection, login, time_ms + wait_ms, str(error))
        else:
            with self._database.write() as connection:
                _lock(connection, login)
                enrolments.end_chore(connection, login)
                entry = audit.Entry(now_ms(), _OURSELVES, "removed from the broker", login)
                _note(connection, entry, entry.time_ms, revoked=True)

    def _check(self, patient: str, seen_ms: int) -> None:
        with self._database.read() as connection:
            if _has_left(connection, patient):
                raise DashboardError(f"{patient} has been discharged")
            if any(chore.login == patient for chore in enrolments.read_chores(connection)):
                raise DashboardError("the earlier gateway is still being removed from the broker")
            enrolled = enrolments.read_enrolled(connection, patient)
        if seen_ms != (enrolled.changed_ms if enrolled else 0):
            raise DashboardError(
                "a file has been issued or revoked since that page was shown, and a file is offered only "
                "once. Go back and reload the page"
            )

    def _record(self, entry: audit.Entry, seen_ms: int, *, revoked: bool) -> None:
        with self._database.write() as connection:
            _lock(connection, entry.patient)
            if has_left := _has_left(connection, entry.patient):
                enrolments.dismiss(connection, entry.patient, entry.time_ms)
            else:
                _note(connection, entry, max(now_ms(), seen_ms + 1), revoked=revoked)
        if has_left:
            raise DashboardError(f"{entry.patient} has just been discharged")

    def _run(self) -> None:
        while not self._stopping.wait(_LOOK_S):
            try:
                self.do_chores(now_ms())
            except SQLAlchemyError as error:
                _log.debug("The broker's chores wait for the database: %s", describe_failure(error))
            except Exception as error:
                # This thread must outlive any fault, or an erasure would never be finished.
                _log.warning("Removing an account from the broker failed with %s.", type(error).__name__)


def _lock(connection: sa.Connection, patient: str) -> None:
    """So that another instance cannot discharge or erase them unnoticed meanwhile."""
    connection.execute(sa.select(patients.c.patient).where(patients.c.patient == patient).with_for_update())


def _note(connection: sa.Connection, entry: audit.Entry, changed_ms: int, *, revoked: bool) -> None:
    """Of an erased patient, only in the audit log."""
    audit.record(connection, entry)
    if patient := read_patients(connection, [entry.patient]).get(entry.patient):
        enrolments.note_enrolled(connection, patient.id, Enrolled(changed_ms, entry.account, revoked))
        if patient.status:
            note_statuses(connection, [StatusUpdate(patient.id, None, _CUT_OFF)])


def _has_left(connection: sa.Connection, patient: str) -> bool:
    return bool(read_departed(connection, [patient]))
