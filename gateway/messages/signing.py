"""The clinic's public key as text, which is how it travels to a home."""

import re
import zlib

_KEY_BYTES = 32
_KEY = re.compile(rf"ed25519-([0-9a-f]{{{2 * _KEY_BYTES}}})-([0-9a-f]{{8}})")


def format_key(public: bytes) -> str:
    """With a checksum, since any 32 bytes look like a key and this one may be typed."""
    return f"ed25519-{public.hex()}-{zlib.crc32(public):08x}"


def parse_key(text: str) -> bytes:
    """Raises ValueError unless the text is what `format_key` wrote."""
    found = _KEY.fullmatch("".join(text.split()).lower())
    if not found:
        raise ValueError("this is not a clinic's key, which starts with ed25519- and has 81 characters")
    public = bytes.fromhex(found[1])
    if format_key(public) != found[0]:
        raise ValueError("the clinic's key has a wrong character in it")
    return public
