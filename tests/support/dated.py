"""Dated recordings and dated windows."""

import json
from datetime import datetime, timedelta

from gateway.days.tally import DatedWindow
from gateway.messages.estimates import Estimate
from gateway.messages.reasons import Reason
from tests.support.gateways import precordia


def found(**given):
    """A window's estimates: a patient at rest, but for the values, reasons and estimates given."""

    def estimate(value):
        if isinstance(value, Reason):
            return Estimate(None, "1", reason=value.value)
        return value if isinstance(value, Estimate) else Estimate(value, "1", evidence="measured")

    return {name: estimate(value) for name, value in ({"heart_rate": 70.0, "cadence": 0.0} | given).items()}


def stretch(start, minutes, **given):
    """The windows from an ISO time."""
    start = datetime.fromisoformat(start)
    ends = (start + timedelta(seconds=30 * (number + 1)) for number in range(round(2 * minutes)))
    return [DatedWindow(end, 30, found(**given)) for end in ends]


def redate(header, folder, start, *, speed=1.0, seconds=None):
    """A WFDB record under a new header: begun at `start` on the wall clock, played faster, or cut short."""
    record, *signals = header.read_text().splitlines()
    name, count, rate_hz, frames = record.split()[:4]
    rate_hz = round(float(rate_hz) * speed, 3)
    frames = frames if seconds is None else round(seconds * rate_hz)
    if not (samples := folder / f"{name}.dat").exists():
        samples.symlink_to(header.with_suffix(".dat"))
    path = folder / f"{name}-{start:%Y%m%d%H%M%S}-{start.fold}.hea"
    lines = (f"{path.stem} {count} {rate_hz} {frames} {start:%H:%M:%S %d/%m/%Y}", *signals)
    path.write_text("\n".join(lines) + "\n")
    return path


def days_of(*arguments):
    status, output, errors = precordia("days", *arguments, "--json")
    assert status == 0, errors
    return json.loads(output)
