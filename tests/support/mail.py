"""A real mail server on loopback, which keeps what it is given."""

import socket
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller

from tests.support.mosquitto import HOST, wait_until


class MailServer:
    """Use it in a `with`. `url` names it to Apprise. While `refusing` is set, it asks for a later try."""

    def __init__(self):
        self.messages, self.refusing = [], False
        with socket.create_server((HOST, 0)) as free:
            port = free.getsockname()[1]
        self.url = f"mailto://{HOST}:{port}?from=dashboard@clinic.example"
        self._controller = Controller(self, hostname=HOST, port=port, server_hostname="mail.example")

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

    async def handle_DATA(self, _server, _session, envelope):  # noqa: N802
        if self.refusing:
            return "451 Try again later"
        self.messages.append(Mail(envelope))
        return "250 OK"

    def wait_for(self, count=1):
        """All the messages, once there are so many."""
        wait_until(lambda: len(self.messages) >= count)
        return self.messages


class Mail:
    """`raw` is the message as it was sent, headers and all."""

    def __init__(self, envelope):
        message = message_from_bytes(envelope.content, policy=policy.default)
        self.to, self.raw = envelope.rcpt_tos, envelope.content.decode()
        self.subject, self.text = message["Subject"], message.get_body().get_content()
