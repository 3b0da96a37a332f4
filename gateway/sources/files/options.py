"""What a user can say about a recording that the file does not say, or says wrongly."""

from dataclasses import dataclass
from pathlib import Path

# Given in place of a channel's name, it leaves that stream out.
NO_CHANNEL = "none"


@dataclass(frozen=True)
class ReadOptions:
    """Overrides for reading a recording. None leaves the matter to the file.

    Attributes:
        ecg: The ECG channel. Here, and in `scg` and `sound`, a channel is given by its name or its position
            counted from 1, and "none" leaves the stream out.
        scg: The dorso-ventral channel alone, or the lateral, head-to-foot and dorso-ventral ones.
            A minus before one reverses it.
        rate_hz: The sampling rate of the ECG, or of the sound where there is no ECG. It takes the place of
            the file's own clock.
        time_unit: The unit of a text file's time column: s, ms, us or ns.
        companion: A second text file on the same clock, such as the accelerometer's half of a pair.
        allow_cut: Read what there is of a file that is shorter than its header says.
    """

    ecg: str | None = None
    scg: tuple[str, ...] | None = None
    sound: str | None = None
    rate_hz: float | None = None
    ecg_unit: str | None = None
    scg_unit: str | None = None
    time_unit: str | None = None
    companion: Path | None = None
    allow_cut: bool = False
