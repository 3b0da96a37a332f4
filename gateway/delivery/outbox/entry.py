"""One message in the outbox."""

from dataclasses import dataclass, replace

import msgspec

from gateway.delivery.outbox.clock import Epoch
from gateway.messages.receipts import Serial


@dataclass(frozen=True)
class Entry:
    """A message as it will be sent.

    Attributes:
        uptime_ns: The message's `time`, as uptime.
        unsynchronised_boot: The boot in which it was made, for as long as its `time` is unconfirmed.
        serial: None until it is on disk. A message that cannot be kept is promised to nobody.
    """

    id: str
    topic: str
    payload: bytes
    uptime_ns: int
    unsynchronised_boot: str | None
    serial: Serial | None = None

    def numbered(self) -> bytes:
        """The payload, which is a JSON object, with the serial as one more field."""
        if self.serial is None:
            return self.payload
        return b'%s,"serial":%s}' % (self.payload[:-1], msgspec.json.encode(self.serial))

    def restamped(self, epoch: Epoch) -> "Entry":
        """With `time` by the given clock, if it is unconfirmed and from the same boot."""
        if self.unsynchronised_boot != epoch.boot_id:
            return self
        fields = msgspec.json.decode(self.payload)
        fields |= {"time": epoch.time_at(self.uptime_ns), "time_synchronised": epoch.synchronised}
        return replace(
            self,
            payload=msgspec.json.encode(fields),
            unsynchronised_boot=None if epoch.synchronised else epoch.boot_id,
        )
