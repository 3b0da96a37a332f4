"""From the file to a `Config`, or to a message that names the mistake in the file's own terms."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

import msgspec
from msgspec import Struct

from gateway.config.tables import FORMAT_VERSION, Config
from gateway.disk.decoding import read_text
from gateway.errors import InputError

_QUOTED_OR_ODD_SPACE = re.compile(
    r"""(?P<quoted>"(?:\\.|[^"\\\n])*"|'[^'\n]*')|[\u00a0\u2000-\u200b\u202f\u3000]"""
)


def load_config(path: Path) -> Config:
    return parse_config(_read_text(path), path)


def read_draft(path: Path) -> str:
    """The text of a configuration that may still lack settings, but has none that we do not know."""
    text = _read_text(path)
    with _blaming(path):
        table = tomllib.loads(text)
        _check_version(table.get("version", FORMAT_VERSION))
        _check_names(table, Config)
    return text


def parse_config(text: str, path: Path) -> Config:
    """Paths in the text are relative to the folder of `path`."""

    def to_path(kind: type, value: object) -> Path:
        if not isinstance(value, str) or not value or "\0" in value:
            raise TypeError("Expected a path in quotes")
        return path.absolute().parent / os.path.expanduser(value)  # noqa: PTH111 (Path's raises on ~nobody)

    with _blaming(path):
        table = tomllib.loads(text)
        _check_version(table.get("version"))
        _check_names(table, Config)
        return msgspec.convert(table, Config, dec_hook=to_path)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes; numbers need none."
        ) from None
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {_reword(str(error))}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_text(path: Path) -> str:
    """Text pasted from a web page or a letter has spaces that look plain, and that TOML refuses."""
    return _QUOTED_OR_ODD_SPACE.sub(lambda found: found["quoted"] or " ", read_text(path))


def _check_version(version: object) -> None:
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"This is format {version}, and this Precordia knows only {FORMAT_VERSION}. Upgrade Precordia."
        )
    if version != FORMAT_VERSION:
        raise InputError(f"The first setting must be: version = {FORMAT_VERSION}")


def known_names(kind: type[Struct], prefix: str = "") -> list[str]:
    names = []
    for field in msgspec.structs.fields(kind):
        names.append(prefix + field.name)
        for option in get_args(field.type) or (field.type,):
            if isinstance(option, type) and issubclass(option, Struct):
                names += known_names(option, f"{prefix}{field.name}.")
    return names


def _check_names(table: dict[str, Any], root: type[Struct], prefix: str = "") -> None:
    known = known_names(root)
    for key, value in table.items():
        name = prefix + key
        if name not in known:
            raise InputError(f"There is no setting {name!r}. {_suggest(key.lower(), prefix, known)}")
        if isinstance(value, dict):
            _check_names(value, root, f"{name}.")


def _suggest(key: str, prefix: str, known: list[str]) -> str:
    beside = [name.removeprefix(prefix) for name in known if name.rpartition(".")[0] == prefix[:-1]]
    misplaced = [name for name in known if name.rpartition(".")[2] == key]
    close = difflib.get_close_matches(key, beside) or [name for name in beside if name.startswith(key)]
    if guesses := misplaced or [prefix + name for name in close]:
        place = "" if "." in guesses[0] or not prefix else ", above the first [table]"
        return f"Did you mean {guesses[0]!r}{place}?"
    return f"The settings there are: {', '.join(beside) or 'none'}."


def _reword(message: str) -> str:
    """Turn msgspec's "Expected `float`, got `str` - at `$.patient.age_years`" into the file's own terms."""
    what, _, where = message.replace("`", "").partition(" - at $.")
    if missing := re.fullmatch(r"Object missing required field (\w+)", what):
        return f"The setting {'.'.join(filter(None, (where, missing[1])))!r} is missing."
    words = {
        "float": "a number",
        "int": "a number",
        "str": "text",
        "bool": "true or false",
        "object": "a table",
        "array": "a list in brackets",
    }
    if wrong := re.fullmatch(r"Expected (\w+)(?: \| null)?, got \w+", what):
        return f"{where} must be {words[wrong[1]]}."
    return f"{where}: {what.replace('Invalid enum value', 'there is no choice')}."
