"""The thread that takes messages from the broker, stores them, and only then acknowledges them."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

from sqlalchemy.exc import SQLAlchemyError

from dashboard.intake.broker import Broker
from dashboard.intake.link import Link, LinkError, UnansweredError
from dashboard.intake.messages import parse_all
from dashboard.intake.orders import Dispatcher
from dashboard.intake.receipts import Answerer
from dashboard.intake.remarks import Remarks
from dashboard.intake.way_down import WayDown
from dashboard.store.alerts import review_silence
from dashboard.store.database import Database, describe_failure
from dashboard.store.ingest import store_batch
from dashboard.store.streams import Report
from dashboard.store.subscriptions import note_connection
from dashboard.times import now_ms

_log = logging.getLogger(__name__)

_RETRY_S = 1.0
_REVIEW_S = 5.0
# After our own absence the broker's backlog has to come in before anybody is called silent.
_CATCH_UP_S = 60.0
# A name look-up or a dead database cannot be interrupted. Whatever is unacknowledged comes again.
_STOP_S = 5.0


class Subscriber:
    """`problem` says why nothing is being received, and is None while all is well."""

    def __init__(
        self, broker: Broker, database: Database, silence_ms: int | None, catch_up_s: float = _CATCH_UP_S
    ) -> None:
        self.problem: str | None = "The broker has not answered yet."
        self._broker, self._database = broker, database
        self._silence_ms, self._catch_up_s = silence_ms, catch_up_s
        self._answerer = Answerer(database, shared=broker.is_shared)
        self._dispatcher = Dispatcher(database)
        self._way_down = WayDown()
        self._stopping, self._tried = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="subscriber", daemon=True)

    def start(self, patience_s: float) -> None:
        """Return once subscribed, or once the first attempt has failed or outlasted `patience_s`."""
        self._thread.start()
        self._tried.wait(patience_s)

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(_STOP_S)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                try:
                    self._listen(mqtt5=self._broker.speaks_mqtt5)
                except UnansweredError:
                    self._listen(mqtt5=False)
            except (LinkError, OSError) as error:
                self._report(f"The broker cannot be used: {error}.")
            except Exception as error:
                # This thread must outlive any fault. The message could quote a payload, so it is left out.
                self._report(f"The subscriber failed with {type(error).__name__}, and is starting again.")
            self._stopping.wait(_RETRY_S)

    def _listen(self, *, mqtt5: bool) -> None:
        with closing(Link(self._broker, mqtt5=mqtt5)) as link, self._way_down.over(link):
            link.open()
            self._insist(partial(self._note_connection, link))
            remarks = Remarks(self._database, self._broker.client_id, link, self._way_down)
            review_s = time.monotonic() + self._catch_up_s
            while not self._stopping.is_set():
                if batch := link.receive():
                    items = list(parse_all(packet.delivery for packet in batch))
                    if self._insist(partial(store_batch, self._database, items, now_ms())):
                        link.acknowledge(batch)
                        self._answerer.note(item for item in items if isinstance(item, Report))
                    remarks.note_arrival()
                if self._way_down.is_open(link):
                    self._insist(lambda: link.publish(self._answerer.answers()))
                    self._insist(lambda: link.publish(self._dispatcher.poll()))
                self._insist(remarks.update)
                if time.monotonic() >= review_s:
                    self._insist(self._review_silence)
                    review_s = time.monotonic() + _REVIEW_S

    def _note_connection(self, link: Link) -> None:
        with self._database.write() as connection:
            is_lost = note_connection(connection, self._broker.client_id, now_ms(), resumed=link.resumed)
        if is_lost:
            _log.warning("The broker had lost our session. The gateways are asked for what waited in it.")

    def _review_silence(self) -> None:
        with self._database.write() as connection:
            review_silence(connection, self._silence_ms, now_ms())

    def _insist(self, write: Callable[[], None]) -> bool:
        """Try until the database takes it, or we are stopped. Meanwhile the broker keeps what follows."""
        while True:
            try:
                write()
            except SQLAlchemyError as error:
                self._report(f"The database cannot be written: {describe_failure(error)}.")
                if self._stopping.wait(_RETRY_S):
                    return False
            else:
                self._report(None)
                return True

    def _report(self, problem: str | None) -> None:
        if problem != self.problem:
            _log.log(
                logging.WARNING if problem else logging.INFO, "%s", problem or "Receiving from the broker."
            )
        self.problem = problem
        self._tried.set()
