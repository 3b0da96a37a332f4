"""Whether this version can use what a home has stored. It works on a copy, and so changes nothing."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from gateway.alerts.daily.store import read_diaries
from gateway.alerts.store import AlertStore
from gateway.baseline.calibration import load_calibration
from gateway.baseline.store import load_baseline
from gateway.baseline.wearing_store import WearingStore
from gateway.cli.setup.finding import Finding
from gateway.config import Config, default_state_dir, load_config
from gateway.config.clinic_key import load_clinic_key
from gateway.delivery.mqtt.broker import Broker
from gateway.delivery.outbox.outbox import Outbox
from gateway.disk.sealed_json import DamagedError, MisreadError
from gateway.errors import InputError, PrecordiaError
from gateway.inference import load_models
from gateway.inference.store import try_installs
from gateway.service.orders.store import OrderStore

# Gigabytes, which a gateway only ever adds to.
_NOT_COPIED = "raw"


def try_stored(config_path: Path, state: Path | None) -> Iterator[tuple[str, Finding]]:
    """What is damaged is only noted, since no version could use it and it must not bar an upgrade."""
    config: Config | None = None
    if config_path.exists():
        try:
            config = load_config(config_path)
            Broker.from_settings(config.broker)
            yield "configuration", Finding("ok", str(config_path))
        except PrecordiaError as error:
            yield "configuration", Finding("FAIL", str(error))
    state_dir = state or (config.state_dir if config else default_state_dir())
    with tempfile.TemporaryDirectory(prefix="precordia-trial-") as name:
        copy = Path(name)
        trials: dict[str, Callable[[], object]] = {
            "state": lambda: _copy(state_dir, copy),
            "models": lambda: _try_models(copy),
            "outbox": lambda: _try_outbox(copy),
        }
        if config:
            patient = config.patient.id
            trials |= {
                "baseline": lambda: _try_baseline(copy, patient),
                "calibration": lambda: load_calibration(copy, patient),
                "alerts": AlertStore(copy, patient).read,
                "days": lambda: read_diaries(copy, patient),
                "wearing": WearingStore(copy, patient).read,
                "orders": OrderStore(copy, patient).load,
                "key": lambda: load_clinic_key(copy),
            }
        for subject, trial in trials.items():
            finding = _judge(trial)
            yield subject, Finding(finding.verdict, finding.text.replace(name, str(state_dir)))


def _judge(trial: Callable[[], object]) -> Finding:
    try:
        trial()
    except (PrecordiaError, OSError) as error:
        is_damage = isinstance(error, DamagedError) and not isinstance(error, MisreadError)
        return Finding("note" if is_damage else "FAIL", str(error))
    return Finding("ok", "This version can use what is stored.")


def _copy(source: Path, target: Path) -> None:
    for path in source.iterdir() if source.exists() else ():
        # The gateway is running, and its files come and go.
        with suppress(FileNotFoundError):
            if path.is_file():
                shutil.copyfile(path, target / path.name)
            elif path.is_dir() and path.name != _NOT_COPIED:
                (target / path.name).mkdir()
                _copy(path, target / path.name)


def _try_models(state_dir: Path) -> None:
    try_installs(state_dir)
    models = load_models(None)
    if models.refused or not models.cards:
        raise InputError(" ".join(models.refused) or "This version has no models. Fetch it again.")
    for card in models.cards:
        if model := models.get(card.name):
            model.check()


def _try_outbox(state_dir: Path) -> None:
    with closing(Outbox(state_dir)) as outbox:
        outbox.oldest(1)
        for problem in outbox.problems():
            raise DamagedError(problem.text)


def _try_baseline(state_dir: Path, patient: str) -> None:
    stored = load_baseline(state_dir, patient)
    if stored and not stored.baseline.is_comparable:
        raise InputError("The baseline was made by a rule that this version lacks. Use a later version.")
