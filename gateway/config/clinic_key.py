"""The key by which a home knows its clinic. It is not in config.toml, which older gateways must read."""

from pathlib import Path

from msgspec import Struct

from gateway.disk.sealed_json import read_sealed, write_sealed
from gateway.errors import InputError
from gateway.messages.signing import format_key, parse_key

FORMAT_VERSION = 1


class _Stored(Struct, frozen=True):
    key: str

    def __post_init__(self) -> None:
        parse_key(self.key)


def clinic_key_path(state_dir: Path) -> Path:
    return state_dir / "clinic-key.json"


def store_clinic_key(state_dir: Path, key: str) -> None:
    """Trust this key in place of any other. A running gateway takes it up by itself.

    Raises:
        InputError: If it is no key, or cannot be written.
    """
    path = clinic_key_path(state_dir)
    try:
        write_sealed(path, _Stored(format_key(parse_key(key))), FORMAT_VERSION)
    except ValueError as error:
        raise InputError(f"The key was not stored: {error}. Copy it from the dashboard again.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Run this as the gateway's user.") from None


def load_clinic_key(state_dir: Path) -> str | None:
    """None if the home has been given none. Raises InputError for a file that cannot be used."""
    remedy = "Give the clinic's key to `precordia trust` again."
    stored = read_sealed(clinic_key_path(state_dir), _Stored, FORMAT_VERSION, remedy)
    return stored.key if stored else None
