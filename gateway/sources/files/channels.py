"""Which of a file's channels are the ECG, the SCG and the sound."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from gateway.errors import InputError
from gateway.samples import Stream
from gateway.sources.files.options import NO_CHANNEL, ReadOptions
from gateway.sources.files.signals import Channel
from gateway.sources.files.units import mg_per, mv_per

# These match a name's words, joined by single spaces.
_ECG = re.compile(r"\b(e[ck]g(i{1,3})?|electrocardiogra\w+)\b")
_LEAD = re.compile(r"((lead|ml|d) ?)?(i{1,3}|av[rlf]|v( \d r?)?|v \d)|(mcl|mv|cm|cc|cs|lead)( \d+)?")
_LEAD_II = re.compile(r"\b(ml|d|lead|ecg)?ii\b|\blead 2\b")
_SOUND = re.compile(r"\b(pcg|phono\w*|sounds?|audio|mic|microphone|stethoscope)\b")
_ACCELEROMETER = re.compile(r"\b([xyz]?(acc|accel|acceleration|accelerometer|scg)[xyz]?|seismo\w*|a[xyz])\b")
_AXES = (
    re.compile(r"\b((a|acc\w*|scg)?x(acc\w*)?|lat|lateral)\b"),
    re.compile(r"\b((a|acc\w*|scg)?y(acc\w*)?|hf|head (to )?foot)\b"),
    re.compile(r"\b((a|acc\w*|scg)?z(acc\w*)?|dv|dorso ?ventral)\b"),
)
_BODY_AXIS = re.compile(r"\b(lat|lateral|hf|head (to )?foot|dv|dorso ?ventral)\b")
# Columns that software derives from a signal and names after it.
_DERIVED = re.compile(
    r"\b(rate|hr|rr|bpm|quality|status|r?peaks?|time|timestamp|flags?|off|mag|magnitude|norm)\b"
)
# An error that lists the channels stays readable.
_LISTED = 40


@dataclass(frozen=True)
class Choice:
    """The positions of each stream's channels, and what was assumed in choosing them."""

    indices: dict[Stream, tuple[int, ...]]
    notes: tuple[str, ...]


def words(name: str) -> str:
    """A name in lower case with its words and numbers set apart: `patchECG_2` gives `patch ecg 2`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", text.casefold()))


def names_an_accelerometer(name: str) -> bool:
    return bool(_ACCELEROMETER.search(words(name)))


def names_a_body_axis(name: str) -> bool:
    return bool(_BODY_AXIS.search(words(name)))


def asks_reversed(asked: str, channel: Channel) -> bool:
    """Whether an option puts a minus before a channel's name or position."""
    return asked.lstrip().startswith("-") and asked != channel.name


def names_a_signal(name: str) -> bool:
    text = words(name)
    return bool(_LEAD.fullmatch(text) or any(kind.search(text) for kind in (_ECG, _SOUND, _ACCELEROMETER)))


def choose_channels(name: str, channels: Sequence[Channel], options: ReadOptions) -> Choice:
    """Take the channels that the options name, and find the others by their usual names.

    Raises:
        InputError: A named channel is absent, or there is no ECG, SCG or sound.
    """
    asked = {
        Stream.ECG: None if options.ecg is None else (options.ecg,),
        Stream.SCG: options.scg,
        Stream.SOUND: None if options.sound is None else (options.sound,),
    }
    indices = {stream: _find_asked(name, channels, stream, names) for stream, names in asked.items() if names}
    notes: list[str] = []
    for stream, find in {Stream.ECG: _find_ecg, Stream.SCG: _find_scg, Stream.SOUND: _find_sound}.items():
        if stream not in indices:
            taken = {index for chosen in indices.values() for index in chosen}
            free = {index: channel for index, channel in enumerate(channels) if index not in taken}
            indices[stream] = find(_candidates(free, notes), notes)
    if not any(indices.values()):
        raise InputError(
            f"{name} has no ECG channel, no accelerometer and no sound channel. "
            f"Its channels are {_list(channels)}. If one of them is an ECG, name it with --ecg NAME; "
            "for an accelerometer use --scg, and for heart sounds --sound NAME."
        )
    others = [channel for index, channel in enumerate(channels) if index not in indices[Stream.SCG]]
    if others and options.ecg is None and not indices[Stream.ECG] and not indices[Stream.SOUND]:
        notes.append(
            "There is no ECG channel, so only the accelerometer is read. "
            f"If one of {_list(others)} is an ECG, name it with --ecg NAME."
        )
    chosen = {stream: indices[stream] for stream in Stream if indices[stream]}
    return Choice(chosen, tuple(dict.fromkeys(notes)))


def _candidates(channels: dict[int, Channel], notes: list[str]) -> dict[int, Channel]:
    notes.extend(
        f"Channel {channel.name!r} is left out: {channel.fault}."
        for channel in channels.values()
        if channel.fault and names_a_signal(channel.name)
    )
    return {
        index: channel
        for index, channel in channels.items()
        if not channel.fault and not _DERIVED.search(words(channel.name))
    }


def _list(channels: Sequence[Channel]) -> str:
    names = [
        f"{channel.name!r} ({channel.fault})" if channel.fault else repr(channel.name)
        for channel in channels[:_LISTED]
    ]
    return ", ".join(names) + (f" and {len(channels) - _LISTED} more" if len(channels) > _LISTED else "")


def _find_asked(
    name: str, channels: Sequence[Channel], stream: Stream, names: Sequence[str]
) -> tuple[int, ...]:
    if [words(asked) for asked in names] == [NO_CHANNEL]:
        return ()
    if len(names) not in (1, 3):
        raise InputError(
            "--scg takes three channels (lateral, head-to-foot, dorso-ventral), or the last alone."
        )
    indices = tuple(_find_named(name, channels, stream, asked) for asked in names)
    if len(set(indices)) < len(indices):
        raise InputError("--scg names the same channel twice. Give three different channels, or one.")
    return indices


def _find_named(name: str, channels: Sequence[Channel], stream: Stream, asked: str) -> int:
    spellings = (
        lambda channel, _: channel.name == asked,
        lambda channel, _: words(channel.name).replace(" ", "") == words(asked).replace(" ", ""),
        lambda channel, _: words(f"{channel.name} {channel.unit}") == words(asked),
        lambda _, index: str(index + 1) == asked.strip().removeprefix("-" if stream is Stream.SCG else ""),
    )
    for matches in spellings:
        for index, channel in enumerate(channels):
            if matches(channel, index):
                if channel.fault:
                    raise InputError(
                        f"Channel {channel.name!r} of {name} cannot be read: {channel.fault}. "
                        f"Choose another with --{stream}."
                    )
                return index
    raise InputError(f"{name} has no channel {asked!r}. Give --{stream} one of {_list(channels)}.")


def _is_ecg(channel: Channel) -> bool:
    text = words(channel.name)
    if mg_per(channel.unit) or _ACCELEROMETER.search(text):
        return False
    # Without a unit, these three may as well be an index, a voltage and a digital input.
    may_be_volts = mv_per(channel.unit) is not None or not (channel.unit or text in ("i", "v", "di"))
    return bool(_ECG.search(text) or (may_be_volts and _LEAD.fullmatch(text)))


def _find_ecg(channels: dict[int, Channel], notes: list[str]) -> tuple[int, ...]:
    leads = {index: channel for index, channel in channels.items() if _is_ecg(channel)}

    def preference(index: int) -> tuple[bool, bool]:
        # A patch's own lead shares the SCG's clock, which a bedside monitor's lead II does not.
        text = words(leads[index].name)
        return "patch" not in text, not _LEAD_II.search(text)

    if not leads:
        return ()
    best = min(leads, key=preference)
    if len(leads) > 1:
        notes.append(
            f"Using {leads[best].name!r} of the ECG leads {_list(list(leads.values()))}; "
            "--ecg chooses another."
        )
    return (best,)


def _find_sound(channels: dict[int, Channel], notes: list[str]) -> tuple[int, ...]:
    found = [index for index, channel in channels.items() if _SOUND.search(words(channel.name))]
    if len(found) > 1:
        notes.append(
            f"Using {channels[found[0]].name!r} of {len(found)} sound channels; --sound chooses another."
        )
    return tuple(found[:1])


def _is_scg(channel: Channel) -> bool:
    text = words(channel.name)
    if _ACCELEROMETER.search(text):
        return True
    # X, Y and Z in volts are Frank's ECG leads, and in other units a gyroscope or a compass.
    if mg_per(channel.unit) or not channel.unit:
        return any(axis.fullmatch(text.removesuffix(" axis")) for axis in _AXES)
    return False


def _find_scg(channels: dict[int, Channel], notes: list[str]) -> tuple[int, ...]:
    found = {index: channel for index, channel in channels.items() if _is_scg(channel)}
    if not found:
        return ()
    by_axis = [[index for index in found if axis.search(words(found[index].name))] for axis in _AXES]
    if all(by_axis) and len({axis[0] for axis in by_axis}) == 3:
        chosen, certain = tuple(axis[0] for axis in by_axis), len(found) == 3
    elif by_axis[2]:
        chosen, certain = (by_axis[2][0],), len(found) == 1
    elif by_axis[0] and by_axis[1]:
        notes.append("The SCG is left out, as it has no dorso-ventral (z) axis; --scg names one.")
        return ()
    else:
        chosen, certain = tuple(found)[: 3 if len(found) == 3 else 1], False
    if not certain:
        axes = "lateral, head-to-foot and dorso-ventral axes" if len(chosen) == 3 else "dorso-ventral axis"
        notes.append(
            f"Taking {_list([found[index] for index in chosen])} as the SCG's {axes}; --scg changes that."
        )
    return chosen
