"""Checks of the machine that the gateway runs on."""

import os
import platform
import shutil
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from gateway.cli.setup.finding import Finding
from gateway.delivery.outbox.clock import Clock
from gateway.inference import load_models
from gateway.inference.wording import limits

# Room for an outbox that holds 30 days, with some to spare.
_LEAST_FREE_MB = 500
_OTHERS = stat.S_IRWXG | stat.S_IRWXO


def check_system() -> Iterator[Finding]:
    # Python's own word size, since a 32-bit Raspberry Pi OS runs on a 64-bit kernel.
    if sys.maxsize < 2**32:
        yield Finding(
            "FAIL", "This system is 32-bit, and the models need 64. Install 64-bit Raspberry Pi OS."
        )
    else:
        yield Finding("ok", f"64-bit {platform.system()} on {platform.machine()}.")


def check_clock(clock: Clock) -> Iterator[Finding]:
    epoch = clock.epoch()
    now = f"{epoch.time_at(clock.uptime_ns()):%Y-%m-%d %H:%M} UTC"
    if epoch.synchronised:
        yield Finding("ok", f"Synchronised; it is {now}.")
    elif clock.has_time_service():
        yield Finding("FAIL", f"Not synchronised; it says {now}. Check the network, and `timedatectl`.")
    else:
        remedy = "Unless this is a container, run `sudo timedatectl set-ntp true`."
        yield Finding("note", f"No time service vouches that it is {now}. {remedy}")


def check_disk(state_dir: Path) -> Iterator[Finding]:
    folder = next(each for each in (state_dir, *state_dir.absolute().parents) if os.path.lexists(each))
    free_mb = shutil.disk_usage(folder).free // 10**6
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        remedy = "Run this as the gateway's user, or change state_dir. A failing SD card turns read-only."
        yield Finding("FAIL", f"{folder} is not a folder that can be written. {remedy}")
    elif free_mb < _LEAST_FREE_MB:
        remedy = f"Free {_LEAST_FREE_MB} MB, so that estimates can outlast a long outage."
        yield Finding("FAIL", f"Only {free_mb} MB are free in {folder}. {remedy}")
    else:
        yield Finding("ok", f"{free_mb / 1000:.1f} GB free in {folder}.")


def check_permissions(config_path: Path, state_dir: Path) -> Iterator[Finding]:
    """The broker's secrets are checked where they are read."""
    faults = []
    if config_path.exists() and config_path.stat().st_mode & (stat.S_IRWXO | stat.S_IWGRP):
        faults.append(
            f"{config_path} describes the patient, but is open to others. Run: chmod 600 {config_path}"
        )
    if state_dir.is_dir():
        inside = list(state_dir.iterdir())
        if state_dir.stat().st_mode & _OTHERS and any(each.lstat().st_mode & _OTHERS for each in inside):
            faults.append(
                f"{state_dir} holds the patient's data, but is open to others. Run: chmod 700 {state_dir}"
            )
        owner = state_dir.stat().st_uid
        if any(each.lstat().st_uid != owner for each in inside):
            faults.append(f"Part of {state_dir} is another user's. Run: sudo chown -R {owner} {state_dir}")
    for fault in faults:
        yield Finding("FAIL", fault)
    if not faults:
        yield Finding("ok", "The configuration and the state are closed to other users.")


def check_models(state_dir: Path) -> Iterator[Finding]:
    models = load_models(state_dir)
    for reason in models.refused:
        yield Finding("FAIL", reason)
    for card in models.cards:
        if model := models.get(card.name):
            model.check()
        if card.evidence == "real-data":
            yield from (Finding("note", f"{card.name}: {limit}") for limit in limits(card))
    if models.cards:
        yield Finding("ok", f"Tried {', '.join(card.name for card in models.cards)}.")
    else:
        yield Finding("FAIL", "There is none. Install Precordia again.")
