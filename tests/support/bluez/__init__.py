"""A stand-in BlueZ on a private D-Bus daemon, so that the unmodified bleak runs without a radio.

It cannot show lost packets, connection intervals, real pairing, or faults in BlueZ and the kernel.
"""

from tests.support.bluez.control import Bluez, Peripheral, private_bus

__all__ = ["Bluez", "Peripheral", "private_bus"]
