"""Every check, in the order in which faults are best mended."""

from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from gateway.cli.setup import broker, machine, radio
from gateway.cli.setup.finding import Finding
from gateway.cli.setup.running import glances
from gateway.config import Config, default_state_dir, load_config
from gateway.delivery.outbox.clock import Clock
from gateway.errors import PrecordiaError
from gateway.service.control import NotRunningError
from gateway.service.watch import Glance


def examine(config_path: Path, state: Path | None) -> Iterator[tuple[str, Finding]]:
    """Each finding with its subject, as soon as it is known. One check's failure does not stop the next."""
    yield from _run("system", machine.check_system)
    config, finding = _read(config_path)
    yield "configuration", finding
    state_dir = state or (config.state_dir if config else default_state_dir())
    yield from _run("permissions", lambda: machine.check_permissions(config_path, state_dir))
    yield from _run("disk", lambda: machine.check_disk(state_dir))
    yield from _run("clock", lambda: machine.check_clock(Clock()))
    yield from _run("models", lambda: machine.check_models(state_dir))
    glance, findings = _ask_gateway(state_dir)
    yield from (("gateway", each) for each in findings)
    adapter = list(_run("adapter", radio.check_adapter))
    yield from adapter
    if config is None:
        return
    # A gateway that we cannot ask may still hold the radio and the broker's session.
    in_doubt = glance is None and findings[0].verdict == "FAIL"
    if in_doubt or (config.sensor and adapter[0][1].verdict == "FAIL"):
        yield (
            "sensor",
            Finding("note", f"Not checked. Mend the {'gateway' if in_doubt else 'adapter'} first."),
        )
    else:
        yield from _run("sensor", lambda: radio.check_sensor(config.sensor, glance))
    if in_doubt:
        yield "broker", Finding("note", "Not checked. Mend the gateway first.")
    else:
        yield from _run("broker", lambda: broker.check_broker(config.broker, glance))
    yield from _run("certificates", lambda: broker.check_certificates(config.broker))


def _run(subject: str, check: Callable[[], Iterator[Finding]]) -> Iterator[tuple[str, Finding]]:
    try:
        for finding in check():
            yield subject, finding
    except PrecordiaError as error:
        yield subject, Finding("FAIL", str(error))
    except OSError as error:
        yield subject, Finding("FAIL", f"{error.filename}: {error.strerror}. Run this as the gateway's user.")


def _read(path: Path) -> tuple[Config | None, Finding]:
    try:
        return load_config(path), Finding("ok", str(path))
    except PrecordiaError as error:
        remedy = " Run `precordia pair` to write one." if "does not exist" in str(error) else ""
        return None, Finding("FAIL", f"{error}{remedy}")


def _ask_gateway(state_dir: Path) -> tuple[Glance | None, list[Finding]]:
    try:
        with closing(glances(state_dir)) as views:
            glance = next(views)
    except NotRunningError:
        start = "Start it with `sudo systemctl start precordia`, or `precordia run`."
        return None, [Finding("note", f"Not running. {start}")]
    except PrecordiaError as error:
        return None, [Finding("FAIL", str(error))]
    # The sensor and the models have checks of their own.
    problems = [each for each in glance.status.problems if each.code not in ("sensor", "model")]
    return glance, [Finding("FAIL", each.text) for each in problems] or [Finding("ok", "Running.")]
