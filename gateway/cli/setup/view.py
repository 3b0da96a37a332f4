"""What a running gateway sees, for a terminal."""

from collections.abc import Iterable

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from gateway.messages import wording
from gateway.messages.estimates import WindowEstimates
from gateway.service.watch import Glance

# Wide enough for every column when the output is a file or a pipe.
_PIPED_WIDTH = 160


def show(glances: Iterable[Glance]) -> None:
    """Redraw a terminal in place. A pipe gets a new picture when a state or the estimates change."""
    console = Console(markup=False, highlight=False, emoji=False)
    if console.is_terminal:
        with Live(console=console, auto_refresh=False) as live:
            for glance in glances:
                live.update(_picture(glance), refresh=True)
        return
    console.width, shown = _PIPED_WIDTH, None
    for glance in glances:
        sensor = glance.status.sensor
        state = sensor and (sensor.state, sensor.lead_off)
        if (news := (state, glance.status.problems, glance.broker_failure, glance.window)) != shown:
            console.print(_picture(glance), end="\n\n")
            shown = news


def _picture(glance: Glance) -> Group:
    lines = Table.grid(padding=(0, 2))
    lines.add_column(style="bold", no_wrap=True)
    lines.add_row("Sensor", _sensor(glance))
    if (sensor := glance.status.sensor) and sensor.sample_age_s is not None:
        rates = "".join(f"{stream.name} {rate_hz:g} Hz, " for stream, rate_hz in glance.rates_hz.items())
        lines.add_row("Signal", f"{rates}last sample {sensor.sample_age_s:.0f} s ago")
    if glance.gravity_mg:
        lines.add_row("Gravity", f"{', '.join(map(str, glance.gravity_mg))} mg")
    backlog = glance.status.outbox.backlog if glance.status.outbox else 0
    lines.add_row("Broker", f"{backlog} waiting to be sent; {glance.broker_failure or 'no trouble'}")
    for problem in glance.status.problems:
        lines.add_row("Problem", problem.text, style="red")
    if glance.window is None:
        return Group(lines, Text("\nEstimates follow each 30 s of signal.", "dim"))
    heading = Text(f"\nThe window that ended {glance.window_age_s:.0f} s ago. {wording.NOT_A_DEVICE}", "bold")
    return Group(lines, heading, _estimates(glance.window))


def _sensor(glance: Glance) -> str:
    sensor = glance.status.sensor
    if sensor is None:
        return "unknown"
    words = [
        sensor.state,
        *["SIMULATED patient"] * glance.simulated,
        *["AN ELECTRODE IS OFF"] * sensor.lead_off,
    ]
    if sensor.battery_pct is not None:
        words.append(f"battery {sensor.battery_pct} %")
    return ", ".join([*words, f"{sensor.lost_frames} packets lost", f"{sensor.bad_frames} damaged"])


def _estimates(window: WindowEstimates) -> Table:
    """Withheld estimates are grouped by their reason, so that the picture fits a small terminal."""
    table = Table.grid(padding=(0, 2))
    withheld: dict[str, list[str]] = {}
    for name, estimate in window.estimates.items():
        label, basis = wording.describe_label(name), wording.describe_basis(estimate)
        if estimate.value is None:
            withheld.setdefault(basis, []).append(label)
            continue
        interval = wording.describe_interval(name, estimate)
        table.add_row(
            label, wording.describe_value(name, estimate), f"90 %: {interval}; " * bool(interval) + basis
        )
    for basis, labels in withheld.items():
        table.add_row(
            labels[0] + f" and {len(labels) - 1} more" * (len(labels) > 1), "withheld", basis, style="dim"
        )
    return table
