"""The thread that lets old windows go, and finishes an erasure that was interrupted."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.exc import SQLAlchemyError

from dashboard.store.database import Database, describe_failure
from dashboard.store.erasure import finish_erasures
from dashboard.store.expiry import expire_windows
from dashboard.times import now_ms

_log = logging.getLogger(__name__)

_EVERY_S = 600.0
# Each step is a transaction of its own, so whatever is cut short is taken up at the next start.
_STOP_S = 2.0


@contextmanager
def keeping_up(database: Database) -> Iterator[None]:
    stopping = threading.Event()
    thread = threading.Thread(target=_run, args=(database, stopping), name="upkeep", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(_STOP_S)


def _run(database: Database, stopping: threading.Event) -> None:
    while not stopping.is_set():
        # Expiry first: it makes the room that a rewrite may be short of.
        try:
            expire_windows(database, now_ms(), stopping)
            finish_erasures(database)
        except SQLAlchemyError as error:
            _log.warning(
                "Deleting old or erased data failed, and is tried again: %s", describe_failure(error)
            )
        stopping.wait(_EVERY_S)
