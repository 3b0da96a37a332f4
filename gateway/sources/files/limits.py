"""What no real recording exceeds, so that a damaged header is refused before it costs time or memory."""

from gateway.errors import InputError

MAX_CHANNELS = 1024
# Studio audio reaches 384 kHz.
MAX_RATE_HZ = 1_000_000
# The longest ambulatory monitors are worn for 30 days.
MAX_DURATION_S = 32 * 86_400
MAX_LINE_CHARACTERS = 65_536


def check_channel_count(name: str, count: int) -> None:
    if count < 1:
        raise InputError(f"{name} has no signals. Give a recording with an ECG or heart sounds.")
    if count > MAX_CHANNELS:
        raise InputError(
            f"{name} claims {count} channels, and the limit is {MAX_CHANNELS}. "
            "If it is not damaged, export only the channels needed."
        )


def check_rate(name: str, rate_hz: float) -> None:
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{name} gives a sampling rate of {rate_hz:g} Hz, which must be above 0 and at most "
            f"{MAX_RATE_HZ} Hz. Correct it."
        )


def check_duration(name: str, duration_s: float) -> None:
    if duration_s > MAX_DURATION_S:
        raise InputError(
            f"{name} claims to last {duration_s / 86_400:.3g} days, and the limit is "
            f"{MAX_DURATION_S // 86_400}. Check its length, rate and times, or split it."
        )


def accept_cut(name: str, held_s: float, claimed_s: float, allowed: bool) -> str:
    """The warning for a file that is shorter than its header says.

    Raises:
        InputError: Nothing is left, or reading a part is not `allowed`.
    """
    finding = f"{name} is cut short: it holds {held_s:g} s of the {claimed_s:g} s that its header claims"
    if held_s <= 0:
        raise InputError(f"{finding}. Copy or export it again.")
    if not allowed:
        raise InputError(f"{finding}. Copy it again, or read what is there with --allow-cut.")
    return f"{finding}. Reading what is there."
