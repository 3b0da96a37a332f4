"""Why the broker cannot be used, in words that name the cause and the remedy."""

import socket
import ssl

from paho.mqtt.reasoncodes import ReasonCode

from gateway.errors import PrecordiaError

# Some brokers deny a topic or a subscription by hanging up. This many in a row are no accident.
HANG_UPS = 3


class BrokerError(PrecordiaError):
    """The broker is absent, or the link to it failed. Waiting may be enough."""


class UnansweredError(BrokerError):
    """Something accepted the connection, but did not answer in MQTT."""


class RefusedError(BrokerError):
    """One side turned the other down. Somebody has to change a setting, a certificate or the clock."""


class StrandedError(RefusedError):
    """Only the messages that an earlier patient left in the outbox are refused."""


class OldProtocolError(BrokerError):
    """The broker does not speak the version of MQTT that it was offered."""


_UNKNOWN_CA = "its certificate is not signed by a CA that we trust. Check broker.ca_file"
_WRONG_NAME = "its certificate is for another host name. Put the certificate's name in the broker's URL"
# By OpenSSL's X509_V_ERR numbers.
_CERTIFICATE_FAULTS = {
    9: "its certificate is not valid yet. Check this machine's clock",
    10: "its certificate has expired. Renew it, or check this machine's clock",
    **dict.fromkeys((2, 7, 18, 19, 20, 21), _UNKNOWN_CA),
    **dict.fromkeys((62, 64), _WRONG_NAME),
}
_TLS_ALERTS = {
    "CERTIFICATE_REQUIRED": "it requires a client certificate. Set broker.cert_file and broker.key_file",
    "CERTIFICATE_EXPIRED": "our client certificate has expired. Renew broker.cert_file",
    "CERTIFICATE_REVOKED": "our client certificate is revoked. Replace broker.cert_file",
    "UNKNOWN_CA": "it does not trust the CA of our client certificate. Check broker.cert_file",
    "BAD_CERTIFICATE": "it rejects our client certificate. Check broker.cert_file",
    "WRONG_VERSION_NUMBER": "it does not speak TLS on this port. Check the broker's URL",
}
# By MQTT 5's reason codes, to which paho also maps those of 3.1.1.
_UNSUPPORTED_PROTOCOL = 0x84
_BAD_CREDENTIALS = (0x86, 0x87)
_BUSY = (0x80, 0x88, 0x89, 0x97, 0x9F)
_TAKEN_OVER = 0x8E


def from_exception(error: Exception) -> BrokerError:
    if isinstance(error, ssl.SSLCertVerificationError):
        other = f"its certificate was rejected ({error.verify_message})"
        return RefusedError(_CERTIFICATE_FAULTS.get(error.verify_code, other))
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        hint = "the TLS handshake was cut short. Check that this is the broker's TLS port"
        return from_tls_alert(str(error)) or BrokerError(hint)
    if isinstance(error, socket.gaierror):
        return BrokerError("its name cannot be resolved. Check the network and the broker's URL")
    if isinstance(error, ConnectionRefusedError):
        return BrokerError("nothing is listening there. Check that it runs, and its port")
    if isinstance(error, TimeoutError):
        return BrokerError("it does not answer. Check the network")
    return BrokerError(f"the connection failed ({getattr(error, 'strerror', None) or repr(error)})")


def from_tls_alert(text: str) -> RefusedError | None:
    return next((RefusedError(words) for alert, words in _TLS_ALERTS.items() if alert in text), None)


def from_connack(reason: ReasonCode) -> BrokerError:
    if reason.value == _UNSUPPORTED_PROTOCOL:
        return OldProtocolError("it does not speak this version of MQTT")
    if reason.value in _BAD_CREDENTIALS:
        return RefusedError(
            "it rejects our user name or password. Check broker.username and broker.password_file"
        )
    return (BrokerError if reason.value in _BUSY else RefusedError)(f"it refused the connection ({reason})")


def from_disconnect(reason: ReasonCode) -> BrokerError:
    if reason.value == _TAKEN_OVER:
        return BrokerError("another gateway connected for the same patient. Stop one of them")
    return BrokerError("the connection was lost")
