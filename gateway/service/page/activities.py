"""What the page's buttons start. It belongs to the gateway, so it goes on when the page is closed."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import aclosing
from typing import Literal

from msgspec import Struct

from gateway.methods.exercise_tracker import ExerciseTracker
from gateway.service.feature import Command, Progress
from gateway.service.page.words import Tone

# Long enough for someone who dozed off during a baseline to learn how it went.
_NOTE_S = 1800


class Note(Struct, frozen=True):
    """How an activity ended. `detail` is the gateway's own account, for whoever helps the patient."""

    tone: Tone
    text: str
    detail: str = ""


class Doing(Struct, frozen=True):
    """`share` is how much of a baseline is recorded."""

    now: Literal["nothing", "baseline", "exercise", "ending"]
    share: float
    note: Note | None


class Activities:
    def __init__(
        self,
        commands: Mapping[str, Command],
        exercise: ExerciseTracker,
        now_s: Callable[[], float],
        may_record: Callable[[], bool] = lambda: True,
    ) -> None:
        self._commands = commands
        self._exercise = exercise
        self._now_s = now_s
        self._may_record = may_record
        self._baseline: asyncio.Task[None] | None = None
        self._share = 0.0
        self._ending = False
        self._note: tuple[float, Note] | None = None
        self.actions = {
            "baseline": self._start_baseline,
            "baseline-cancel": self.cancel_baseline,
            "exercise-start": self._start_exercise,
            "exercise-stop": self._stop_exercise,
        }

    def doing(self) -> Doing:
        if self._baseline and not self._baseline.done():
            return Doing("baseline", self._share, None)
        if self._exercise.under_way:
            return Doing("ending" if self._ending else "exercise", 0, None)
        return Doing("nothing", 0, self._note[1] if self._note and self._now_s() < self._note[0] else None)

    def notice_the_end(self) -> None:
        """Call after each window, since a test that was stopped ends with one."""
        if self._ending and not self._exercise.under_way:
            self._ending = False
            self._tell(Note("good", "The exercise test is over. Sit down and rest."))

    async def cancel_baseline(self) -> None:
        if self._baseline and self._baseline.cancel():
            await asyncio.wait([self._baseline])
            self._tell(Note("wait", "Recording was stopped. Nothing has changed."))

    async def _start_baseline(self) -> None:
        # A second tap, or one on another screen, finds it begun and does nothing.
        if self.doing().now == "nothing" and self._may_record():
            self._share = 0.0
            self._baseline = asyncio.create_task(self._record())

    async def _record(self) -> None:
        if (last := await self._run("baseline")).state == "done":
            self._tell(Note("good", "Your baseline is saved. You can move again."))
        else:
            text = "The baseline was not recorded. Check that the patch is on firmly, rest, and try again."
            self._tell(Note("fix", text, last.text))

    async def _start_exercise(self) -> None:
        if self.doing().now == "nothing":
            self._note, self._ending = None, False
            if (last := await self._run("exercise-start")).state == "failed":
                self._tell(Note("fix", "The exercise test could not start.", last.text))

    async def _stop_exercise(self) -> None:
        if self.doing().now == "exercise":
            self._ending = (await self._run("exercise-stop")).state == "done"

    async def _run(self, name: str) -> Progress:
        async with aclosing(self._commands[name]()) as steps:
            async for step in steps:
                if step.share is not None:
                    self._share = step.share
        return step

    def _tell(self, note: Note) -> None:
        self._note = self._now_s() + _NOTE_S, note
