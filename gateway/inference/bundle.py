"""A bundle on disk: a folder with a card, one ONNX file a variant, and a manifest of their checksums.

Nothing in it is code. The checksums find damage and mixed-up files; they do not prove who made it.
"""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import msgspec

from gateway.errors import InputError
from gateway.inference.card import Card

FORMAT = 1
MANIFEST_FILE = "manifest.json"
CARD_FILE = "card.json"


class BundleError(InputError):
    """A bundle is damaged, or was made for another gateway."""


class UnfitBundleError(BundleError):
    """A bundle is as it was written, and this version cannot use it."""


class _Format(msgspec.Struct):
    """The one field that every format will keep."""

    format: int


class _Manifest(_Format):
    sha256: dict[str, str]


@dataclass(frozen=True)
class Bundle:
    """A card and its ONNX graphs, by variant name. Held whole, so an install cannot change it in use."""

    card: Card
    graphs: Mapping[str, bytes]


def read_bundle(folder: Path) -> Bundle:
    """Read a bundle and check it against its manifest."""
    if not os.path.isfile(folder / MANIFEST_FILE):  # noqa: PTH113 - Path.is_file raises without permission
        raise BundleError(
            f"{folder} is not a model bundle: it has no readable {MANIFEST_FILE}. "
            "Give the folder that precordia-fit wrote for the model, such as fitted/sv_ridge."
        )
    try:
        sha256 = _read_manifest(folder).sha256
        card = _read_card(folder, sha256)
        graphs = {v.name: _read_checked(folder / v.file_name, sha256) for v in card.variants}
    except OSError as error:
        raise _damaged(folder, f"{error.filename} cannot be read ({error.strerror})") from error
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise _damaged(folder, f"its manifest is not valid ({error})") from error
    return Bundle(card, graphs)


def write_bundle(bundle: Bundle, folder: Path) -> None:
    """Write the manifest last, so that an interrupted write never reads as a bundle."""
    files = {CARD_FILE: _readable_json(bundle.card)}
    files |= {variant.file_name: bundle.graphs[variant.name] for variant in bundle.card.variants}
    sha256 = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    files[MANIFEST_FILE] = _readable_json(_Manifest(FORMAT, sha256))
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with (folder / name).open("wb") as file:
            file.write(content)
            file.flush()
            # A Pi is switched off at the wall.
            os.fsync(file.fileno())


def _read_manifest(folder: Path) -> _Manifest:
    content = (folder / MANIFEST_FILE).read_bytes()
    found = msgspec.json.decode(content, type=_Format).format
    if found > FORMAT:
        raise UnfitBundleError(
            f"The bundle in {folder} has format {found}, and this gateway reads up to {FORMAT}. "
            "Upgrade Precordia."
        )
    return msgspec.json.decode(content, type=_Manifest)


def _read_card(folder: Path, sha256: Mapping[str, str]) -> Card:
    try:
        return msgspec.json.decode(_read_checked(folder / CARD_FILE, sha256), type=Card)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise UnfitBundleError(
            f"The card of the bundle in {folder} is not valid ({error}). Upgrade Precordia, or fit it again."
        ) from error


def _read_checked(path: Path, sha256: Mapping[str, str]) -> bytes:
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != sha256.get(path.name):
        raise _damaged(path.parent, f"{path.name} does not match its checksum")
    return content


def _damaged(folder: Path, cause: str) -> BundleError:
    return BundleError(f"The bundle in {folder} is damaged: {cause}. Copy or fit it again.")


def _readable_json(value: msgspec.Struct) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value)) + b"\n"
