"""What whoever runs the dashboard should know of a broker that works, but not as well as it might."""

import logging
import time
from collections.abc import Iterator

from dashboard.intake.link import Link
from dashboard.intake.way_down import WayDown
from dashboard.store.database import Database
from dashboard.store.subscriptions import note_remarks
from dashboard.times import describe_duration, now_ms

_log = logging.getLogger(__name__)

_REFRESH_S = 60.0
# A gateway that is online sends its status every minute.
_SILENCE_S = 180


class Remarks:
    """About one link. They go to the log, and through the database to every instance's System page."""

    def __init__(self, database: Database, client_id: str, link: Link, way_down: WayDown) -> None:
        self._database, self._client_id, self._link, self._way_down = database, client_id, link, way_down
        self._written: list[str] = []
        self._arrived_s = self._written_s = time.monotonic()

    def note_arrival(self) -> None:
        self._arrived_s = time.monotonic()

    def update(self) -> None:
        remarks = list(self._remarks())
        if remarks == self._written and (not remarks or time.monotonic() - self._written_s < _REFRESH_S):
            return
        with self._database.write() as connection:
            note_remarks(connection, self._client_id, remarks, now_ms())
        for remark in remarks:
            if remark not in self._written:
                _log.warning("%s", remark)
        self._written, self._written_s = remarks, time.monotonic()

    def _remarks(self) -> Iterator[str]:
        if time.monotonic() - self._arrived_s > _SILENCE_S:
            yield (
                f"Nothing has come from the broker for over {describe_duration(1000 * _SILENCE_S)}. Unless "
                "every gateway is off, check its access list: it may grant what it never delivers."
            )
        if self._way_down.is_refused:
            yield (
                "The broker does not let this dashboard send receipts, so gateways cannot be asked for what "
                "is missing. Allow its account to write precordia/+/down/#."
            )
        for topic in self._link.denied:
            yield f"The broker does not let this dashboard read precordia/+/{topic}. Allow its account that."
        if self._link.expiry_s is not None:
            yield (
                f"The broker keeps messages for only {describe_duration(1000 * self._link.expiry_s)} while "
                "this dashboard is away. After that only gateways that take receipts can send them again."
            )
