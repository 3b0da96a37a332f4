"""Where the broker is, and how to prove ourselves to it."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from dashboard.errors import DashboardError
from dashboard.loopback import is_loopback
from gateway.messages.topics import Topic

# A gateway is `precordia-<patient>`, and no patient's id can make that equal this.
CLIENT_ID = "dashboard"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_GROUP = re.compile(r"[A-Za-z0-9_-]{1,64}")


@dataclass(frozen=True)
class BrokerOptions:
    """As the command line gives them."""

    url: str
    client_id: str | None = None
    share: str | None = None
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    allow_plain_text: bool = False
    mqtt311: bool = False


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    client_id: str
    filters: tuple[str, ...]
    tls: ssl.SSLContext | None
    username: str | None
    password: str | None = field(repr=False)
    speaks_mqtt5: bool

    @property
    def is_shared(self) -> bool:
        return any(topic_filter.startswith("$share/") for topic_filter in self.filters)


def resolve(options: BrokerOptions) -> Broker:
    """Check the options and read their files."""
    host, port, secure = _endpoint(options.url)
    if not secure and not is_loopback(host) and not options.allow_plain_text:
        raise DashboardError(
            f"mqtt:// would carry patients' data to {host} readable. Use mqtts://, or --allow-plain-text"
        )
    if not secure and (options.ca_file or options.cert_file or options.key_file):
        raise DashboardError("certificates are of no use over mqtt://. Use mqtts://")
    if options.password_file and not options.username:
        raise DashboardError("--password-file needs --username")
    password = _read_secret(options.password_file) if options.password_file else None
    tls = _tls(options) if secure else None
    return Broker(
        host,
        port,
        options.client_id or CLIENT_ID,
        _filters(options),
        tls,
        options.username,
        password,
        not options.mqtt311,
    )


def _endpoint(url: str) -> tuple[str, int, bool]:
    try:
        parts = urlsplit(url)
        if parts.hostname and parts.scheme in _PORTS and "@" not in parts.netloc:
            return parts.hostname, parts.port or _PORTS[parts.scheme], parts.scheme == "mqtts"
    except ValueError:
        pass
    raise DashboardError(
        "--broker takes mqtts://HOST:PORT or mqtt://HOST:PORT. Give a login by --username and --password-file"
    )


def _filters(options: BrokerOptions) -> tuple[str, ...]:
    if options.share is None:
        return tuple(f"precordia/+/{topic}" for topic in Topic)
    if not _GROUP.fullmatch(options.share):
        raise DashboardError(
            "--share takes a name of letters, digits, '-' and '_'. Try: openssl rand -hex 16"
        )
    if not options.client_id:
        raise DashboardError("--share needs a --client-id that is this instance's own, and that it keeps")
    # Only windows are divided. A shared subscription is sent no retained status, and an alert must not wait
    # for an instance that is down.
    return tuple(
        f"$share/{options.share}/precordia/+/{topic}" if topic == Topic.ESTIMATES else f"precordia/+/{topic}"
        for topic in Topic
    )


def _tls(options: BrokerOptions) -> ssl.SSLContext:
    if bool(options.cert_file) != bool(options.key_file):
        raise DashboardError("--cert-file and --key-file go together")
    try:
        context = ssl.create_default_context(cafile=options.ca_file)
        if options.ca_file:
            # From 3.13 Python refuses a CA with no key usage, as Mosquitto's manual makes it.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if options.cert_file and options.key_file:
            _read_secret(options.key_file)
            context.load_cert_chain(options.cert_file, options.key_file, password="")
    except OSError as error:
        raise DashboardError(
            f"cannot load the certificates ({error.strerror}). "
            "--ca-file, --cert-file and --key-file take unencrypted PEM files"
        ) from error
    return context


def _read_secret(path: Path) -> str:
    try:
        if path.stat().st_mode & 0o077:
            raise DashboardError(f"other users can read {path}. Run: chmod 600 {path}")
        return path.read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise DashboardError(f"cannot read {path} as text. Check its path and its owner") from error
