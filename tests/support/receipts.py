"""Both ends of delivery in one process: every kind of message, a dashboard's intake, and its database."""

import asyncio
import datetime
import sqlite3
from contextlib import asynccontextmanager, closing, contextmanager
from pathlib import Path

import sqlalchemy as sa

from dashboard.intake.broker import BrokerOptions, resolve
from dashboard.intake.subscriber import Subscriber
from dashboard.store import tables
from dashboard.store.streams import read_gaps
from dashboard.times import HOUR_MS
from gateway.config import BrokerSettings
from gateway.delivery.mqtt.broker import Broker
from gateway.messages.alerts import AlertMessage
from gateway.messages.days import DayMessage
from gateway.messages.topics import Topic
from gateway.samples import NS_PER_S
from tests.support.messages import SetClock, window

# As the released broker.sh wrote it, but for anonymous clients, which have both roles.
RELEASED_ACL = "\n".join(
    f"topic readwrite precordia/+/{topic}" for topic in ("estimates", "status", "alerts")
)
_CLOCK = SetClock()
# 2020, since a dashboard redates what comes from the future.
_CLOCK.boot_utc_ns = 1_577_836_800 * NS_PER_S


def put_as(outbox, topic, numbers, patient="p1"):
    """Each has its number as its id, and an alert has it as its episode too."""
    epoch = _CLOCK.epoch()
    for number in numbers:
        message = window(number, epoch)
        shared = {
            name: getattr(message, name) for name in ("schema", "id", "time", "time_synchronised", "origin")
        }
        if topic == Topic.ALERTS:
            message = AlertMessage(**shared, kind="lead_off", state="raised", episode=message.id, text="Off.")
        elif topic == Topic.DAYS:
            date = datetime.date(2000, 1, 1) + datetime.timedelta(number % 7000)
            message = DayMessage(**shared, date=date, final=True, state="learning", measures={})
        outbox.put(topic.of(patient), message, uptime_ns=0, boot_id=epoch.boot_id)


def stored(database, patient="p1"):
    """The numbers of a patient's windows, days and alerts, in order and each as often as it is there."""
    ids = (tables.windows.c.id, tables.days.c.id, tables.alerts.c.episode)
    with database.read() as connection:
        query = sa.union_all(*(sa.select(column).where(column.table.c.patient == patient) for column in ids))
        return sorted(map(int, connection.scalars(query)))


def gaps(database, patient="p1"):
    """How many are missing, and how many lost."""
    with database.read() as connection:
        found = read_gaps(connection, patient)
    return found.missing, found.lost


def copy_database(source, target):
    """A backup as the manual has it, and the way back."""
    with closing(sqlite3.connect(Path(source))) as old, closing(sqlite3.connect(Path(target))) as new:
        old.backup(new)


@contextmanager
def subscribed(database, url, catch_up_s=3600, **options):
    subscriber = Subscriber(resolve(BrokerOptions(url, **options)), database, HOUR_MS, catch_up_s)
    subscriber.start(60)
    try:
        yield subscriber
    finally:
        subscriber.stop()


@asynccontextmanager
async def receiving(database, url, **options):
    """`subscribed`, leaving the event loop free for a gateway or a broker that shares it."""
    context = subscribed(database, url, **options)
    subscriber = await asyncio.to_thread(context.__enter__)
    try:
        yield subscriber
    finally:
        await asyncio.to_thread(context.__exit__, None, None, None)


def login(site, name):
    """The options by which an enrolled account connects."""
    folder = site.root.path / name
    return {"username": name, "password_file": folder / "password", "ca_file": folder / "ca.crt"}


def as_gateway(site, name):
    return Broker.from_settings(BrokerSettings(url=site.url, **login(site, name)))
