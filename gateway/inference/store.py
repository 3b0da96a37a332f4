"""Which model answers for a name: the site's own, else a shipped real-data one, else a simulated one.

A site's installs are kept as `<state>/models/<name>/<number>/`, and the highest number is in use. Installing
and rolling back are each one rename, so a power cut leaves either the old model or the new.
"""

import logging
import tempfile
from collections.abc import Iterable
from pathlib import Path

from gateway.errors import InputError
from gateway.inference.bundle import Bundle, BundleError, UnfitBundleError, read_bundle, write_bundle
from gateway.inference.card import Card
from gateway.inference.features import stored_rules, unknown_features
from gateway.inference.model import Model

log = logging.getLogger(__name__)

SHIPPED = Path(__file__).resolve().with_name("models")


class Models:
    """The models in use. `refused` says why each bundle that should have come first did not."""

    def __init__(self, models: Iterable[Model] = (), refused: Iterable[str] = ()) -> None:
        self._by_name = {model.card.name: model for model in models}
        self.refused = tuple(refused)

    def get(self, name: str) -> Model | None:
        return self._by_name.get(name)

    @property
    def cards(self) -> list[Card]:
        return [self._by_name[name].card for name in sorted(self._by_name)]


def load_models(state_dir: Path | None, *, prefer_simulated: bool = False) -> Models:
    """Take the first sound bundle of each name. `prefer_simulated` is for simulated patients."""
    site = [] if state_dir is None else _site_bundles(state_dir)
    real, simulated = _shipped_bundles("real-data"), _shipped_bundles("simulated")
    models: dict[str, Model] = {}
    refused = []
    for name, folder in simulated + site + real if prefer_simulated else site + real + simulated:
        if name in models:
            continue
        try:
            bundle = _read_matching(folder)
            if bundle.card.name != name:
                raise BundleError(f"{folder} holds {bundle.card.name}, not {name}. Install it again.")
            models[name] = Model(bundle)
        except BundleError as error:
            log.warning("%s", error)
            refused.append(str(error))
    return Models(models.values(), refused)


def install(folder: Path, state_dir: Path) -> Card:
    """Make a bundle the site's own. One that is damaged or mismatched changes nothing."""
    bundle = _read_matching(folder)
    Model(bundle).check()
    home = state_dir / "models" / bundle.card.name
    try:
        home.mkdir(parents=True, exist_ok=True)
        numbers = [int(path.stem) for path in home.iterdir() if path.stem.isdecimal()]
        with tempfile.TemporaryDirectory(dir=home, prefix="partial-") as scratch:
            write_bundle(bundle, Path(scratch, "bundle"))
            Path(scratch, "bundle").rename(home / str(max(numbers, default=0) + 1))
    except OSError as error:
        raise _unusable(home, error) from error
    return bundle.card


def roll_back(name: str, state_dir: Path) -> Path:
    """Set the latest install of a model aside, and return where it is kept."""
    latest = next((folder for found, folder in _site_bundles(state_dir) if found == name), None)
    if latest is None:
        raise InputError(
            f"No model named {name} is installed in {state_dir}, so there is nothing to roll back. "
            "Check the name and --state."
        )
    try:
        return latest.rename(latest.with_suffix(".rolled-back"))
    except OSError as error:
        raise _unusable(latest.parent, error) from error


def try_installs(state_dir: Path) -> None:
    """Raise BundleError if a site's model that is in use, and undamaged, does not run in this version."""
    tried = set()
    for name, folder in _site_bundles(state_dir):
        if name not in tried:
            try:
                bundle = _read_matching(folder)
            except UnfitBundleError:
                raise
            except BundleError:
                continue
            Model(bundle).check()
            tried.add(name)


def _read_matching(folder: Path) -> Bundle:
    bundle = read_bundle(folder)
    card, remedy = bundle.card, "Upgrade Precordia, or fit it again with this version."
    if stored_rules(card.feature_options) is None:
        raise UnfitBundleError(
            f"The bundle in {folder} needs features made with {card.feature_options}, "
            f"which this gateway cannot make. {remedy}"
        )
    # One variant that can answer is enough.
    lacking = min((unknown_features(one.name for one in v.inputs) for v in card.variants), key=len)
    if lacking:
        raise UnfitBundleError(
            f"The bundle in {folder} needs the feature {lacking[0]!r}, "
            f"which this gateway cannot make. {remedy}"
        )
    return bundle


def _site_bundles(state_dir: Path) -> list[tuple[str, Path]]:
    """Each install by its model's name, the latest first."""
    installs = [path for path in state_dir.glob("models/*/*") if path.name.isdecimal()]
    return [(path.parent.name, path) for path in sorted(installs, key=lambda path: -int(path.name))]


def _shipped_bundles(evidence: str) -> list[tuple[str, Path]]:
    return [(path.name, path) for path in sorted(SHIPPED.glob(f"{evidence}/*")) if path.is_dir()]


def _unusable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write to {folder}: {error.strerror}. Run this as the gateway's user, or check --state."
    )
