"""A configuration that is being written. What an existing file holds, comments included, is kept."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from gateway.config import FORMAT_VERSION, Config, parse_config, read_draft
from gateway.disk.private_files import write_private
from gateway.errors import InputError

_HEAD = """\
# The settings of a Precordia gateway. Restart it after a change; `precordia doctor` checks them.
# Paths are relative to this file's folder.
"""
_COMMENTS = {
    "version": "The format of this file",
    "patient.id": "A pseudonym, never a name: it appears in every topic",
    "patient.age_years": "Optional, like height and weight. Models are more exact with them",
    "sensor.address": "The gateway connects to this sensor and no other",
    "sensor.kind": "patch, polar-h10 or movesense",
    "broker.url": "Where estimates go. mqtts:// is encrypted",
    "broker.ca_file": "The clinic's CA. No other is trusted",
    "broker.password_file": "Holds the password alone, and is closed to other users",
    "broker.cert_file": "This gateway's own certificate, with key_file",
    "broker.allow_plain_text": "If true, estimates and the password may cross the network readable",
    "clinic.strips": "The patient has agreed that short stretches of signal may go to the clinic",
}
_TABLES = ("patient", "sensor", "broker", "clinic")
_SUFFIXES = {
    "broker.ca_file": ".ca.crt",
    "broker.cert_file": ".crt",
    "broker.key_file": ".key",
    "broker.password_file": ".password",
}
# Several times a bundle of every public CA.
_MAX_FILE_BYTES = 1 << 20


class Draft:
    """Settings go by their dotted names, such as "patient.id"."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._document: Any = tomlkit.parse(read_draft(path) if os.path.lexists(path) else _HEAD)
        self._files: dict[Path, bytes] = {}
        if "version" not in self._document:
            self._document["version"] = tomlkit.item(FORMAT_VERSION).comment(_COMMENTS["version"])
        for table in _TABLES:
            if not isinstance(self._document.get(table, {}), dict):
                raise InputError(f"{path}: {table} must be a table.")
        folder = next(each for each in path.resolve().parents if os.path.lexists(each))
        if not os.access(folder, os.W_OK):
            raise InputError(f"Cannot write to {folder}. Run this as the gateway's user, or give --config.")

    def get(self, name: str) -> Any:
        table, key = name.split(".")
        return self._document.unwrap().get(table, {}).get(key)

    def set(self, name: str, value: str | float | bool) -> None:
        table, key = name.split(".")
        if isinstance(value, str) and not value.isprintable():
            raise InputError(f"{name} holds a character that cannot be printed. Type it again.")
        self._document.setdefault(table, tomlkit.table())
        item = tomlkit.item(value)
        # A comment would swallow the closing brace of a table that is written on one line.
        inline = isinstance(self._document[table], tomlkit.items.InlineTable)
        if name in _COMMENTS and self.get(name) is None and not inline:
            item.comment(_COMMENTS[name])
        self._document[table][key] = item

    def remove(self, *names: str) -> None:
        for name in names:
            table, key = name.split(".")
            self._document.get(table, {}).pop(key, None)

    def set_password(self, password: str) -> None:
        self._keep_beside("broker.password_file", password.encode())

    def set_ca(self, certificate: str) -> None:
        self._keep_beside("broker.ca_file", certificate.encode())

    def set_file(self, name: str, source: Path) -> None:
        """A file from elsewhere is copied, since the service may not see a home folder or a USB stick."""
        content = read_small_file(source)
        source = source.expanduser().absolute()
        if source.parent.resolve() == self.path.parent.resolve():
            self.set(name, source.name)
        else:
            self._keep_beside(name, content)

    def _keep_beside(self, name: str, content: bytes) -> None:
        # Named after the configuration, so that two in one folder share nothing.
        path = self.path.with_suffix(_SUFFIXES[name])
        self._files[path] = content
        self.set(name, path.name)

    def check(self, assuming: Mapping[str, str] | None = None) -> Config:
        """`assuming` fills in settings that are missing, for this check alone."""
        settings = self._document.unwrap()
        for name, value in (assuming or {}).items():
            table, key = name.split(".")
            settings.setdefault(table, {}).setdefault(key, value)
        return parse_config(tomlkit.dumps(settings), self.path)

    def save(self) -> Config:
        text = tomlkit.dumps(self._document)
        config = parse_config(text, self.path)
        # The configuration goes last, so that it never names a file that is not there yet.
        for path, content in {**self._files, self.path: text.encode()}.items():
            try:
                write_private(path.resolve(), content)
            except OSError as error:
                raise InputError(
                    f"Cannot write {path}: {error.strerror}. Nothing in it has changed."
                ) from None
        return config


def paired_address(path: Path, *, must_exist: bool) -> str | None:
    """The sensor that a configuration names, even one that is not finished."""
    if not must_exist and not os.access(path, os.R_OK):
        return None
    sensor = tomlkit.parse(read_draft(path)).get("sensor")
    return str(sensor.get("address")).upper() if isinstance(sensor, dict) else None


def read_small_file(path: Path) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"Cannot read {str(path)!r}: {getattr(error, 'strerror', error)}.") from None
    if len(content) > _MAX_FILE_BYTES:
        raise InputError(f"{str(path)!r} is too large to be a certificate, a key or a password.")
    return content
