"""The thread that looks for news and has it sent. It shares nothing with intake but the database."""

import logging
import threading
from collections.abc import Callable
from functools import partial

from sqlalchemy.exc import SQLAlchemyError

from dashboard.notify import services
from dashboard.notify.message import compose
from dashboard.notify.news import Staff, review_monitoring, review_news
from dashboard.store import notices
from dashboard.store.acknowledgements import review_acknowledgements
from dashboard.store.addresses import DASHBOARD_URL, MAIL_SERVER, note_attempt, read_recipients
from dashboard.store.clinic_settings import read_setting
from dashboard.store.database import Database, describe_failure
from dashboard.store.notices import Kind, News
from dashboard.times import MINUTE_MS, now_ms

_log = logging.getLogger(__name__)

_ROUND_S = 3.0
_STOP_S = 5.0
# Everyone is judged this often, and not until the broker's backlog has had as long to come in.
_MONITORING_MS = MINUTE_MS
# A restart of the broker, or an upgrade, takes less.
_OUTAGE_MS = 10 * MINUTE_MS


class Notifier:
    """`problem` says why nothing is being received, or gives None. Each instance of the dashboard has one."""

    def __init__(
        self,
        database: Database,
        silence_ms: int | None,
        problem: Callable[[], str | None],
        clock: Callable[[], int] = now_ms,
    ) -> None:
        self._database, self._silence_ms, self._problem, self._clock = database, silence_ms, problem, clock
        self._received_ms = self._judged_ms = clock()
        self._senders: dict[str, threading.Thread] = {}
        self._faults: dict[str, str | None] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="notifier", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(_STOP_S)
        self.wait(_STOP_S)

    def wait(self, timeout_s: float) -> None:
        """For what is being sent."""
        for sender in list(self._senders.values()):
            sender.join(timeout_s / len(self._senders))

    def run_once(self) -> None:
        """A step that fails does not keep the others from running."""
        time_ms = self._clock()
        self._try("Reviewing acknowledgements", partial(review_acknowledgements, self._database, time_ms))
        self._try("Reviewing who is monitored", partial(self._review_monitoring, time_ms))
        self._try("Queueing notifications", partial(review_news, self._database, time_ms))
        self._try("Sending notifications", partial(self._send_due, time_ms))

    def _run(self) -> None:
        while not self._stopping.wait(_ROUND_S):
            self.run_once()

    def _review_monitoring(self, time_ms: int) -> None:
        if self._problem() is None:
            self._received_ms = time_ms
            if abs(time_ms - self._judged_ms) >= _MONITORING_MS:
                review_monitoring(self._database, self._silence_ms, time_ms)
                self._judged_ms = time_ms
            return
        # The silence is ours and not the patients', so it is one piece of news and not a thousand.
        self._judged_ms = time_ms
        if time_ms - self._received_ms >= _OUTAGE_MS:
            with self._database.write() as connection:
                staff, cause = Staff(connection), f"outage since {self._received_ms}"
                news = [
                    News(each, None, cause, Kind.NOT_RECEIVING) for each in staff.admins or staff.reachable
                ]
                notices.enqueue(connection, news, time_ms)

    def _send_due(self, time_ms: int) -> None:
        """A thread for each person, so that one service that hangs delays nobody else."""
        with self._database.read() as connection:
            due = notices.read_due_accounts(connection, time_ms)
        self._senders = {account: sender for account, sender in self._senders.items() if sender.is_alive()}
        for account in due:
            if account not in self._senders:
                step = (f"Notifying {account}", partial(self._send, account))
                self._senders[account] = threading.Thread(target=self._try, args=step, daemon=True)
                self._senders[account].start()

    def _send(self, account: str) -> None:
        with self._database.write() as connection:
            if not (taken := notices.take(connection, account, self._clock())):
                return
            recipient = read_recipients(connection)[account]
            mail_server, url = read_setting(connection, MAIL_SERVER), read_setting(connection, DASHBOARD_URL)
        failure: str | None = "There is no address."
        if address := recipient.address:
            try:
                failure = services.send(address.address, mail_server, *compose(taken, url or ""))
            except Exception as error:
                # Its message could quote the address, and so a password.
                failure = f"Sending failed with {type(error).__name__}."
        with self._database.write() as connection:
            note_attempt(connection, account, failure, self._clock())
            notices.note_outcome(connection, taken, self._clock(), sent=failure is None)
        if failure and failure != recipient.failure:
            _log.warning("%s could not be notified: %s", account, failure)

    def _try(self, what: str, step: Callable[[], None]) -> None:
        """This thread must outlive any fault. One that lasts is logged once."""
        fault = None
        try:
            step()
        except Exception as error:
            fault = describe_failure(error) if isinstance(error, SQLAlchemyError) else type(error).__name__
            if fault != self._faults.get(what):
                _log.warning("%s failed, and will be tried again: %s", what, fault)
        self._faults[what] = fault
