"""A home's settings as the pages show them: what is in force, what is on its way, and what stands between."""

from dataclasses import dataclass
from functools import cached_property

from dashboard.store.care import State as Care
from dashboard.store.care import read_state
from dashboard.store.clinic_key import public_key
from dashboard.store.homes import Home, read_homes
from dashboard.store.orders import Order, State, read_orders
from dashboard.store.strips import Listed, list_strips
from dashboard.times import DAY_MS
from dashboard.web.guard import Visit
from gateway.messages.alerts import describe_alert
from gateway.messages.limits import LIMITS
from gateway.messages.orders import (
    AddReference,
    Command,
    LockBaseline,
    OrdersReport,
    RecordBaseline,
    RestartUsual,
    SendStrip,
    SetLimits,
    kind_of,
)

_STRIPS_LISTED = 20
_STATES = {
    State.PENDING: "Pending",
    State.WORKING: "Under way",
    State.DONE: "Confirmed",
    State.FAILED: "Not done",
    State.WITHDRAWN: "Withdrawn",
    State.EXPIRED: "Expired",
    State.OVERTAKEN: "Not confirmed",
}
_REMARKS = {
    State.EXPIRED: "The gateway did not answer in time. Ask again if it is still wanted.",
    State.OVERTAKEN: "The gateway has since taken a later request. Ask again if it is still wanted.",
}


@dataclass(frozen=True)
class HomeView:
    """`home` is None until its gateway has been heard. `orders` are oldest first."""

    patient: str
    home: Home | None
    orders: list[Order]
    strips: list[Listed]
    clinic_key: str
    is_discharged: bool
    now_ms: int

    @property
    def report(self) -> OrdersReport | None:
        return self.home.report if self.home else None

    @property
    def lacks_key(self) -> bool:
        return self.report is not None and self.report.enabled and self.report.key != self.clinic_key

    @property
    def obstacle(self) -> str | None:
        """Why nothing can be asked."""
        if self.is_discharged:
            return "This patient has been discharged."
        if self.home and not self.report:
            return "This gateway is too old to take settings from the clinic. Upgrade it."
        if self.report and not self.report.enabled:
            return "This home has switched off commands from the clinic."
        if self.lacks_key:
            return "This gateway does not have the clinic's key."
        return None

    @property
    def is_online(self) -> bool:
        return self.home is not None and self.home.is_online(self.now_ms)

    def refusal(self, kind: str) -> str | None:
        """Why that kind of command cannot be asked."""
        if self.obstacle:
            return self.obstacle
        if self.report and kind not in self.report.kinds:
            return "This gateway is too old for that. Upgrade it."
        if kind == kind_of(SendStrip) and not (self.report and self.report.strips):
            return "The home has not recorded the patient's consent to strips, so no signal leaves it."
        return None

    @property
    def limits(self) -> dict[str, float]:
        """Those in force."""
        return self.report.limits if self.report else {}

    @cached_property
    def pending_limits(self) -> dict[str, float | None]:
        return self._limits_of(State.PENDING)

    @property
    def coming_limits(self) -> dict[str, float]:
        """Those that will be in force. One that returns to the home's own is not known until it has."""
        merged = {**self.limits, **self.pending_limits}
        return {name: value for name, value in merged.items() if name in LIMITS and value is not None}

    @cached_property
    def confirmed_limits(self) -> dict[str, float]:
        return {name: value for name, value in self._limits_of(State.DONE).items() if value is not None}

    @property
    def lost(self) -> list[str]:
        """What was confirmed once and no longer holds, as on a new card. In words."""
        lost = [
            describe_limit(name, value)
            for name, value in self.confirmed_limits.items()
            if self.limits.get(name) != value and name not in self.pending_limits
        ]
        is_locked = self.report is not None and self.report.baseline_locked
        if self._lock(State.DONE) and not is_locked and self._lock(State.PENDING) is None:
            lost.append("The lock on the baseline button")
        return lost

    @property
    def switched_off(self) -> list[str]:
        """The alerts that no limit can raise."""
        return [describe_alert(kind).label for kind in self.report.off] if self.report else []

    @property
    def resettable(self) -> list[str]:
        names = {*self.confirmed_limits, *self.pending_limits, *(self.report.adjusted if self.report else ())}
        return [name for name in LIMITS if name in names and self.pending_limits.get(name, 0) is not None]

    @property
    def will_be_locked(self) -> bool:
        pending = self._lock(State.PENDING)
        return bool(self.report and self.report.baseline_locked) if pending is None else pending

    def open_order(self, kind: str) -> Order | None:
        return next((o for o in self.orders if o.is_open and kind_of(type(o.command)) == kind), None)

    @property
    def news(self) -> list[Order]:
        """Those that are open, and of each kind the latest if it has lately come to nothing."""
        latest = {type(order.command): order for order in self.orders}.values()
        failed = [
            order
            for order in latest
            if order.state in (State.FAILED, *_REMARKS) and self.now_ms - order.made_ms < 7 * DAY_MS
        ]
        return [order for order in self.orders if order.is_open or order in failed]

    def state_of(self, order: Order) -> str:
        return _STATES[order.state]

    def remark_on(self, order: Order) -> str:
        if order.state is State.PENDING:
            waiting = "" if self.is_online else "It goes when the gateway is next online."
            return self.obstacle or waiting
        return order.detail or _REMARKS.get(order.state, "")

    def describe(self, order: Order) -> str:
        return _describe(order.command)

    def _limits_of(self, state: State) -> dict[str, float | None]:
        changes = (o.command for o in self.orders if o.state is state and isinstance(o.command, SetLimits))
        return {name: value for change in changes for name, value in change.limits.items() if name in LIMITS}

    def _lock(self, state: State) -> bool | None:
        locks = [o.command for o in self.orders if o.state is state and isinstance(o.command, LockBaseline)]
        return locks[-1].locked if locks else None


def view_home(visit: Visit) -> HomeView:
    key, patient = public_key(visit.site.database), visit.patient
    with visit.site.database.read() as connection:
        # Orders first: one that is confirmed meanwhile then looks pending, and not lost.
        orders = read_orders(connection, patient, visit.now_ms)
        home = read_homes(connection, [patient]).get(patient)
        strips = list_strips(connection, patient, _STRIPS_LISTED)
        is_discharged = read_state(connection, patient) is Care.DISCHARGED
    return HomeView(patient, home, orders, strips, key, is_discharged, visit.now_ms)


def describe_limit(name: str, value: float | None) -> str:
    limit = LIMITS[name]
    amount = "the home's own" if value is None else f"{value:g} {limit.unit}".strip()
    return f"{limit.label}: {amount}"


def _describe(command: Command) -> str:
    match command:
        case SetLimits(limits):
            return "; ".join(describe_limit(name, value) for name, value in limits.items() if name in LIMITS)
        case LockBaseline(locked):
            return f"{'Lock' if locked else 'Unlock'} the patient's baseline button"
        case RecordBaseline():
            return "Record a new baseline"
        case RestartUsual():
            return "Restart the usual range"
        case AddReference(stroke_volume_ml):
            return f"Reference stroke volume: {stroke_volume_ml:g} mL"
        case SendStrip():
            return "Send a strip"
