"""Carries out the clinic's orders, each once, and says in the status what came of them.

An order's number is on disk before anything is done about it. A setting is in that same write, and a task
that a crash cuts short is reported as failed, never begun again.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AbstractContextManager, nullcontext

import msgspec
from msgspec.structs import replace

from gateway.config import AlertSettings, Config
from gateway.delivery.outbox.clock import Clock
from gateway.disk.sealed_json import DamagedError
from gateway.errors import InputError
from gateway.messages.limits import LIMITS, check_limits
from gateway.messages.orders import (
    KINDS,
    MAX_OUTCOMES,
    MAX_TEXT_LENGTH,
    Command,
    LockBaseline,
    Order,
    OrdersReport,
    Outcome,
    Rejection,
    SetLimits,
)
from gateway.messages.payloads import Problem
from gateway.samples import NS_PER_S
from gateway.service.feature import Feature
from gateway.service.orders.gate import Gate, RejectedError
from gateway.service.orders.store import OrderStore, Standing
from gateway.service.orders.tasks import Task

log = logging.getLogger(__name__)

_COMMAND = msgspec.json.Decoder(Command)
_REPORT_REJECTIONS_S = 3600
_REJECTIONS = {
    Rejection.OVERSIZED: "was too large",
    Rejection.MALFORMED: "could not be read",
    Rejection.SWITCHED_OFF: "came while commands are switched off",
    Rejection.FORGED: "was not signed with the key that this home trusts",
    Rejection.OTHER_PATIENT: "was for another patient",
    Rejection.REPLAYED: "was a repeat, or out of order",
    Rejection.STALE: "was too old",
}


class OrderDesk(Feature):
    """With commands switched off, what the clinic set earlier is kept but does not apply.

    Args:
        perform: Does a task, given its order's id. It raises InputError, with words for the nurse.
        on_limits: Told the limits in force, at once and after each change.
    """

    def __init__(
        self,
        config: Config,
        clock: Clock,
        perform: Callable[[Task, str], Awaitable[None]],
        on_limits: Callable[[AlertSettings], None],
        guard: Callable[[Feature], AbstractContextManager[object]] = nullcontext,
    ) -> None:
        self._config = config
        self._clock = clock
        self._perform = perform
        self._on_limits = on_limits
        self._guard = guard
        self._gate = Gate(config.state_dir, config.patient.id, self._uptime_s)
        self._store = OrderStore(config.state_dir, config.patient.id)
        self._rejected_s: dict[Rejection, float] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._damage = self._conflict = self._disk_error = ""
        try:
            self._standing = self._store.load()
        except DamagedError as error:
            self._standing, self._damage = Standing(), str(error)
        for outcome in self._standing.outcomes:
            if outcome.state == "working":
                self._conclude(Outcome(outcome.id, "failed", "The gateway stopped before it had finished."))
        self._apply_limits()

    @property
    def baseline_locked(self) -> bool:
        return self._config.clinic.commands and self._standing.baseline_locked

    def report(self) -> OrdersReport:
        enabled, key = self._config.clinic.commands, self._gate.key()
        return OrdersReport(
            enabled=enabled,
            kinds=KINDS,
            limits=_values(self.limits),
            key=key,
            challenge=self._gate.challenge() if enabled and key else None,
            last=self._standing.last or None,
            outcomes=self._standing.outcomes,
            adjusted=tuple(self._standing.limits) if enabled and not self._conflict else (),
            off=self.limits.off,
            baseline_locked=self.baseline_locked,
            strips=self._config.clinic.strips,
            rejected=self._recent_rejections(),
        )

    def problems(self) -> Iterator[Problem]:
        for text in filter(None, (self._gate.problem, self._damage, self._conflict, self._disk_error)):
            yield Problem("orders", text)
        for cause in self._recent_rejections():
            text = f"In the last hour a command was ignored, as it {_REJECTIONS[cause]}. It changed nothing."
            yield Problem("order_rejected", text)

    def take(self, payload: bytes) -> None:
        """For whatever arrives on the orders' topic."""
        with self._guard(self):
            try:
                if not self._config.clinic.commands:
                    raise RejectedError(Rejection.SWITCHED_OFF)
                self._carry_out(self._gate.admit(payload, self._standing.last))
            except RejectedError as error:
                self._rejected_s[error.cause] = self._uptime_s()

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _carry_out(self, order: Order) -> None:
        standing, outcome, task = self._standing, Outcome(order.id, "done"), None
        try:
            match command := _COMMAND.decode(order.command):
                case SetLimits(changes):
                    merged = {**standing.limits, **changes}
                    limits = {name: value for name, value in merged.items() if value is not None}
                    check_limits(_values(self._config.alerts) | limits)
                    standing = replace(standing, limits=limits)
                case LockBaseline(locked):
                    standing = replace(standing, baseline_locked=locked)
                case _:
                    task, outcome = command, Outcome(order.id, "working")
        except msgspec.DecodeError:
            outcome = Outcome(order.id, "failed", "This gateway does not understand that. Upgrade it.")
        except ValueError as error:
            outcome = Outcome(order.id, "failed", str(error))
        outcomes = (*standing.outcomes, outcome)[-MAX_OUTCOMES:]
        standing = replace(standing, last=order.number, outcomes=outcomes)
        # Unless it is on disk it has not been taken, and the clinic sends it again.
        if self._save(standing):
            log.info("Took the clinic's order %s.", order.id)
            self._standing, self._damage = standing, ""
            self._apply_limits()
            if task:
                self._tasks.add(running := asyncio.create_task(self._work(task, order.id)))
                running.add_done_callback(self._tasks.discard)

    async def _work(self, task: Task, order_id: str) -> None:
        outcome = Outcome(order_id, "failed", "The gateway met a fault. Its status says which.")
        with self._guard(self):
            try:
                await self._perform(task, order_id)
                outcome = Outcome(order_id, "done")
            except InputError as error:
                outcome = Outcome(order_id, "failed", str(error)[:MAX_TEXT_LENGTH])
        self._conclude(outcome)

    def _conclude(self, outcome: Outcome) -> None:
        outcomes = tuple(outcome if each.id == outcome.id else each for each in self._standing.outcomes)
        self._standing = replace(self._standing, outcomes=outcomes)
        self._save(self._standing)

    def _save(self, standing: Standing) -> bool:
        try:
            self._store.save(standing)
            self._disk_error = ""
        except OSError as error:
            self._disk_error = (
                f"The clinic's settings cannot be written ({error.strerror}), so its commands wait. "
                "Free some space, or replace the disk."
            )
        return not self._disk_error

    def _apply_limits(self) -> None:
        self.limits, self._conflict = self._config.alerts, ""
        if self._config.clinic.commands:
            try:
                check_limits(_values(self.limits) | self._standing.limits)
                self.limits = replace(self.limits, **self._standing.limits)
            except ValueError as error:
                self._conflict = f"The clinic's limits do not fit the home's, which apply instead. {error}"
        self._on_limits(self.limits)

    def _recent_rejections(self) -> tuple[Rejection, ...]:
        since_s = self._uptime_s() - _REPORT_REJECTIONS_S
        return tuple(cause for cause, at_s in self._rejected_s.items() if at_s > since_s)

    def _uptime_s(self) -> float:
        return self._clock.uptime_ns() / NS_PER_S


def _values(settings: AlertSettings) -> dict[str, float]:
    return {name: getattr(settings, name) for name in LIMITS}
