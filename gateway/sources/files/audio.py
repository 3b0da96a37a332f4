"""Sound files, through libsndfile: WAV and FLAC."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gateway.disk.decoding import file_size, open_binary, read_head
from gateway.errors import InputError
from gateway.sources.files import limits
from gateway.sources.files.options import ReadOptions
from gateway.sources.files.signals import Channel, Chunk, even_chunks, frame_spans

if TYPE_CHECKING:
    from soundfile import SoundFile

# What programs that write to a pipe put for a length that they cannot know.
_UNKNOWN_SIZES = (0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000, 0x80000000)


@contextmanager
def open_sound(path: Path) -> Iterator["SoundFile"]:
    import soundfile

    try:
        with open_binary(path) as file, soundfile.SoundFile(file) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{path} is cut short or damaged ({error.error_string.rstrip('.')}). Copy or export it again."
        ) from error


def count_frames(sound: "SoundFile") -> int:
    # A FLAC stream states its length, so only reaching its last sample shows that all of it is there.
    if sound.format == "FLAC" and sound.frames:
        sound.seek(sound.frames - 1)
    return int(sound.frames)


@dataclass(frozen=True)
class AudioFile:
    channels: tuple[Channel, ...]
    duration_s: float
    notes: tuple[str, ...]
    path: Path
    frames: int

    def read(self, indices: Sequence[int], start_s: float, end_s: float) -> Iterator[Chunk]:
        rate_hz = self.channels[0].rate_hz
        with open_sound(self.path) as sound:

            def read_span(span: range) -> NDArray[np.float64]:
                if sound.tell() != span.start:
                    sound.seek(span.start)
                frames: NDArray[np.float64] = sound.read(len(span), always_2d=True)
                return frames.T[list(indices)]

            spans = frame_spans(range(self.frames), rate_hz, len(self.channels), start_s, end_s)
            yield from even_chunks(read_span, spans, rate_hz)


def is_audio(head: bytes) -> bool:
    return head.startswith(b"fLaC") or (head.startswith((b"RIFF", b"RF64")) and head[8:12] in b"WAVE")


def open_audio(path: Path, options: ReadOptions) -> AudioFile:
    with open_sound(path) as sound:
        frames, count, rate_hz = count_frames(sound), sound.channels, float(sound.samplerate)
        # Nothing holds floating-point samples to ±1.
        full_scale = None if sound.subtype in ("FLOAT", "DOUBLE") else 1.0
    limits.check_channel_count(str(path), count)
    limits.check_rate(str(path), rate_hz)
    if not frames:
        raise InputError(f"{path} has a header but no samples. Copy or export it again.")
    duration_s = frames / rate_hz
    notes = []
    if (share := _share_present(path)) < 1:
        notes.append(limits.accept_cut(str(path), duration_s, duration_s / share, options.allow_cut))
    names = ["sound"] if count == 1 else [f"sound {number}" for number in range(1, count + 1)]
    channels = tuple(Channel(name, "", rate_hz, full_scale) for name in names)
    return AudioFile(channels, duration_s, tuple(notes), path, frames)


def _share_present(path: Path) -> float:
    """How much of the data that a WAV header claims is there. libsndfile hides a shortfall."""
    head = read_head(path)
    position = 12
    while head.startswith(b"RIFF") and position + 8 <= len(head):
        name, claimed_bytes = struct.unpack_from("<4sI", head, position)
        position += 8
        if name == b"data" and claimed_bytes and claimed_bytes not in _UNKNOWN_SIZES:
            return float((file_size(path) - position) / claimed_bytes)
        position += claimed_bytes + claimed_bytes % 2
    return 1.0
