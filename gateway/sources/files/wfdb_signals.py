"""The samples of one WFDB segment, which is the whole of most records."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gateway.disk.decoding import file_size
from gateway.errors import InputError
from gateway.sources.files.audio import count_frames, open_sound
from gateway.sources.files.packing import PACKINGS, Codes
from gateway.sources.files.signals import CHUNK_SAMPLES
from gateway.sources.files.wfdb_header import Header, SignalLine

_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_BITS = {number: packing.bits for number, packing in PACKINGS.items()} | _FLAC_BITS


def fault(line: SignalLine) -> str | None:
    return (
        None
        if line.format in _BITS
        else f"WFDB format {line.format} is not supported; convert it to format 16"
    )


def full_scale(line: SignalLine) -> float | None:
    # Format 32 is chosen for its room, so its range says nothing of a signal's size.
    bits = _BITS.get(line.format, 32)
    return None if bits == 32 else (2 ** (bits - 1) + abs(line.baseline)) / abs(line.gain)


def beside(header: Header, file_name: str) -> Path:
    """A file that a header names. It must lie in the header's folder or below."""
    if Path(file_name).is_absolute() or ".." in Path(file_name).parts or not file_name.isprintable():
        raise InputError(
            f"{header.path} names {file_name!r}, which is not in its folder. Keep a record's files together."
        )
    return header.path.parent / file_name


@dataclass(frozen=True)
class SignalFile:
    """A file of frames, each of which holds a few samples of every one of its signals in turn."""

    path: Path
    lines: tuple[SignalLine, ...]

    @property
    def frame_samples(self) -> int:
        return sum(line.per_frame for line in self.lines)

    def count_frames(self) -> int:
        first = self.lines[0]
        if not self.path.is_file():
            raise InputError(f"The signal file {self.path} is missing. Put it beside the record's header.")
        if self.frame_samples > CHUNK_SAMPLES or any(line.format != first.format for line in self.lines):
            raise InputError(f"The header of {self.path} describes frames that cannot be. Copy it again.")
        if first.format not in _FLAC_BITS:
            return (
                PACKINGS[first.format].samples_in(file_size(self.path) - first.byte_offset)
                // self.frame_samples
            )
        with open_sound(self.path) as sound:
            if sound.channels * first.per_frame != self.frame_samples:
                raise InputError(
                    f"{self.path} does not have the signals that its header lists. Copy both again."
                )
            return max(0, count_frames(sound) - first.byte_offset) // first.per_frame

    def read_codes(self, frames: range) -> Codes:
        """Those of the frames that exist, one a row."""
        first, width = self.lines[0], self.frame_samples
        if first.format not in _FLAC_BITS:
            codes = PACKINGS[first.format].read(
                self.path, first.byte_offset, frames.start * width, len(frames) * width
            )
            return codes[: len(codes) // width * width].reshape(-1, width)
        with open_sound(self.path) as sound:
            sound.seek(min(sound.frames, first.byte_offset + frames.start * first.per_frame))
            codes = np.asarray(
                sound.read(len(frames) * first.per_frame, dtype="int32", always_2d=True), np.int32
            )
            codes >>= 32 - {"PCM_S8": 8, "PCM_16": 16}.get(sound.subtype, 24)
        codes = codes[: len(codes) // first.per_frame * first.per_frame]
        return codes.reshape(-1, first.per_frame, len(self.lines)).transpose(0, 2, 1).reshape(-1, width)


@dataclass(frozen=True)
class StoredSignal:
    """A signal, and where in its file's frames it lies."""

    line: SignalLine
    file: SignalFile
    column: int

    def to_values(self, frames: Codes) -> NDArray[np.float64]:
        codes = frames[:, self.column : self.column + self.line.per_frame].ravel()
        values = (codes - float(self.line.baseline)) / self.line.gain
        # WFDB keeps the lowest code for a missing sample. In a WAV file it is a loud one.
        if self.file.path.suffix.lower() != ".wav":
            values[codes == -(2 ** (_BITS[self.line.format] - 1))] = np.nan
        return values


def locate_signals(header: Header) -> list[StoredSignal]:
    files = {
        name: SignalFile(
            beside(header, name), tuple(line for line in header.signals if line.file_name == name)
        )
        for name in {line.file_name for line in header.signals}
    }
    columns = dict.fromkeys(files, 0)
    signals = []
    for line in header.signals:
        signals.append(StoredSignal(line, files[line.file_name], columns[line.file_name]))
        columns[line.file_name] += line.per_frame
    return signals


def read_values(signals: list[StoredSignal], frames: range) -> NDArray[np.float64]:
    """Signals of one rate over some frames, with NaN where their files end sooner."""
    values = np.full((len(signals), len(frames) * signals[0].line.per_frame), np.nan)
    codes: dict[tuple[Path, int], Codes] = {}
    for row, signal in zip(values, signals, strict=True):
        skew = signal.line.skew
        key = (signal.file.path, skew)
        if key not in codes:
            codes[key] = signal.file.read_codes(range(frames.start + skew, frames.stop + skew))
        found = signal.to_values(codes[key])
        row[: len(found)] = found
    return values
