"""Where the broker is and how to prove who we are, with every file read and checked once."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path

from gateway.config import BrokerSettings, Endpoint
from gateway.errors import InputError


@dataclass(frozen=True)
class Broker:
    """Every connection shares the one TLS context, so none can end up with less than the first had."""

    endpoint: Endpoint
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    speaks_mqtt5: bool = True

    @classmethod
    def from_settings(cls, settings: BrokerSettings) -> "Broker":
        endpoint = Endpoint.parse(settings.url)
        return cls(
            endpoint,
            _tls_context(settings) if endpoint.tls else None,
            settings.username,
            _read_password(settings.password_file) if settings.password_file else None,
        )


def _tls_context(settings: BrokerSettings) -> ssl.SSLContext:
    try:
        # With a private CA, no public one is trusted.
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"Cannot use broker.ca_file {settings.ca_file}: {cause}.") from None
    if settings.ca_file:
        # From 3.13 Python refuses a CA with no key usage, as Mosquitto's manual makes it. An upgrade of the
        # system must not cut a home off.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if settings.cert_file and settings.key_file:
        _check_private(settings.key_file, "broker.key_file")
        try:
            # An empty password makes an encrypted key fail here, instead of prompting nobody.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            mismatch = "they must be a PEM certificate and its own unencrypted key"
            cause = mismatch if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(
                f"Cannot use broker.cert_file {settings.cert_file} with broker.key_file: {cause}."
            ) from None
    return context


def _read_password(path: Path) -> str:
    _check_private(path, "broker.password_file")
    try:
        password = path.read_text(encoding="utf-8-sig").rstrip("\n")
    except (OSError, UnicodeDecodeError) as error:
        cause = getattr(error, "strerror", "it is not UTF-8 text")
        raise InputError(f"Cannot read broker.password_file {path}: {cause}.") from None
    if not password or "\n" in password:
        raise InputError(f"broker.password_file {path} must hold the password alone, on one line.")
    return password


def _check_private(path: Path, setting: str) -> None:
    try:
        mode = path.stat().st_mode
    except OSError as error:
        raise InputError(f"Cannot read {setting} {path}: {error.strerror}.") from None
    if mode & 0o077:
        raise InputError(f"{setting} is a secret, but is open to other users. Run: chmod 600 {path}")
