"""Addresses, and sending to them through Apprise.

The server contacts whatever an address names. So only administrators set one, it may not touch the server's
own files or desktop, no redirect is followed, and nothing that the other side answers is shown.
Apprise takes a second to load, and is imported only where it is used.
"""

import logging
import re
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from dashboard.errors import DashboardError
from dashboard.store.addresses import Address

if TYPE_CHECKING:
    from apprise import NotifyBase

# Its complaints can quote an address that was mistyped, password and all.
logging.getLogger("apprise").propagate = False

MAX_ADDRESS_LENGTH = 1000
_TIMEOUT_S = 45
_MAX_FAILURE_LENGTH = 200
_EMAIL = re.compile(r"[\w.+'-]+@[\w-]+(\.[\w-]+)*", re.ASCII)
_MAIL_SCHEMES = ("mailto", "mailtos")
# These act on the server itself, or work only with a file of its.
_LOCAL_SCHEMES = re.compile(r"blink1|cupss?|dbus|fcm|gio|glib|gnome|kde|macosx|qt|syslog|vapid|windows")
# Files to read; and `optional`, which would report a failure as a success.
_REFUSED_OPTIONS = re.compile(r"template|keyfile|subfile|attach|pgp.*|wkd|redirect|optional")


def is_email(address: str) -> bool:
    return "://" not in address


def check_address(text: str) -> Address:
    """An e-mail address, or an Apprise URL. No error quotes it, since it can hold a password."""
    if is_email(text):
        if len(text) > MAX_ADDRESS_LENGTH or not _EMAIL.fullmatch(text):
            raise DashboardError("give one e-mail address, or one Apprise URL such as ntfys://HOST/TOPIC")
        return Address(text, text)
    return Address(text, str(_open(_parse(text)).service_name))


def check_mail_server(text: str) -> Address:
    options = _parse(text)
    if options["schema"] not in _MAIL_SCHEMES:
        raise DashboardError("a mail server's address begins with mailtos://, or mailto:// without TLS")
    _open(options)
    return Address(text, str(options.get("smtp_host") or options["host"]))


def check_dashboard_url(text: str) -> str:
    try:
        url = urlsplit(text)
        is_plain = bool(url.hostname) and url.port != 0 and text.isprintable() and not set(text) & set(" @?#")
    except ValueError:
        is_plain = False
    if not (is_plain and url.scheme in ("http", "https") and url.path in ("", "/")):
        raise DashboardError("give the dashboard's address as staff type it, such as https://HOST")
    return f"{url.scheme}://{url.netloc}"


def send(address: str, mail_server: str | None, title: str, body: str) -> str | None:
    """Return why it failed, or None."""
    from apprise import Apprise

    try:
        if not is_email(address):
            options = _parse(address)
        elif mail_server:
            options = _parse(mail_server) | {"targets": [address], "cc": [], "bcc": [], "format": "text"}
        else:
            return "No mail server is set."
        service = _open(options)
    except DashboardError as error:
        return f"The address cannot be used: {error}."
    with Apprise(service).notify(body, title, body_format="text", timeout=_TIMEOUT_S) as result:
        if result:
            return None
        warnings = (entry.message for entry in result.logs() if entry.level in ("WARNING", "ERROR"))
        return str(next(warnings, "The service did not take it."))[:_MAX_FAILURE_LENGTH]


def _parse(url: str) -> dict[str, Any]:
    from apprise.plugins import url_to_dict

    if len(url) > MAX_ADDRESS_LENGTH or not url.isprintable():
        raise DashboardError(f"an address is one line of up to {MAX_ADDRESS_LENGTH} characters")
    try:
        options: dict[str, Any] | None = url_to_dict(url)  # type: ignore[no-untyped-call]
    except (ValueError, TypeError, AttributeError):
        options = None
    if not options:
        raise DashboardError("Apprise does not know that kind of address. See its list of services")
    if _LOCAL_SCHEMES.fullmatch(options["schema"]):
        raise DashboardError("that service would act on the server itself. Choose one on the network")
    if refused := next(filter(_REFUSED_OPTIONS.fullmatch, options.get("qsd", ())), None):
        raise DashboardError(f"an address may not have the option {refused!r}. Leave it out")
    return options


def _open(options: dict[str, Any]) -> "NotifyBase":
    from apprise import Apprise, AppriseAsset

    # Without images, a chat service is not sent to Apprise's own site for them.
    asset = AppriseAsset(app_id="Precordia", http_redirects=False, image_url_mask="", image_url_logo="")
    if (service := Apprise.instantiate(options, asset=asset)) is None:
        raise DashboardError("the address lacks something that its service needs. See Apprise's page on it")
    return service
