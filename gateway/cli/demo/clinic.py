"""The real `precordia-dashboard`, as a child process on a database that will be thrown away."""

import asyncio
import ctypes
import signal
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path

from gateway.config import Endpoint
from gateway.config.clinic_key import store_clinic_key
from gateway.errors import PrecordiaError

_ACCOUNT = "nurse"
_PR_SET_PDEATHSIG = 1


class DashboardFailedError(PrecordiaError):
    """It has ended. The message is its last words, which name the remedy."""


class Dashboard:
    def __init__(self, folder: Path) -> None:
        self._database = folder / "dashboard.sqlite3"
        self._log = folder / "dashboard.log"

    @asynccontextmanager
    async def serving(self, broker: Endpoint, patients: list[str]) -> AsyncIterator[str]:
        """Gives the address that signs in, once the dashboard has subscribed."""
        async with self._running("account", "add", _ACCOUNT, *patients, "--no-password") as process:
            if await process.wait():
                raise self._failure()
        options = ("--broker", f"mqtt://{broker}", "--mqtt311", "--port", "0", "--sign-in-link", _ACCOUNT)
        async with self._running("serve", *options) as process:
            await self._give_key(patients)
            if not (process.stdout and (address := await process.stdout.readline())):
                raise self._failure()
            yield address.decode().strip()

    async def _give_key(self, patients: list[str]) -> None:
        """As enrolment would. Each home's state folder is beside the database."""
        async with self._running("key") as process:
            if not (process.stdout and (key := await process.stdout.readline())):
                raise self._failure()
        for patient in patients:
            store_clinic_key(self._database.with_name(patient), key.decode())

    @asynccontextmanager
    async def _running(self, *arguments: str) -> AsyncIterator[asyncio.subprocess.Process]:
        # With -P, a dashboard.py in the user's folder is not taken for ours.
        command = (sys.executable, "-P", "-m", "dashboard", *arguments, "--database", str(self._database))
        with self._log.open("ab") as log:
            process = await asyncio.create_subprocess_exec(
                *command,
                stdin=asyncio.subprocess.DEVNULL,
                stdout=asyncio.subprocess.PIPE,
                stderr=log,
                preexec_fn=_die_with_the_parent(),
            )
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                process.kill()  # It has nothing worth saving.
            await process.communicate()

    def _failure(self) -> DashboardFailedError:
        lines = self._log.read_text(errors="replace").strip().splitlines()
        return DashboardFailedError(
            lines[-1].removeprefix("precordia-dashboard: ") if lines else "it was stopped"
        )


def _die_with_the_parent() -> Callable[[], object] | None:
    """For a demo that is killed outright, and so cannot clear up."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(signal.SIGKILL))
