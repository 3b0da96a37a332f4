import os

import pytest

from gateway.disk.decoding import MAX_SMALL_FILE_BYTES, read_text
from gateway.errors import InputError

WESTERN = 'site = "Müller"\nunit = "µV"\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            (WESTERN, name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "cp850")
        ),
        ("# Запись сделана утром, пациент лежал на спине\nid = 1\n", "cp1251"),
        ("# 患者は仰向けで安静にしていました\nid = 1\n", "cp932"),
    ],
)
def test_text_comes_back_whatever_its_encoding(tmp_path, text, encoding, line_end):
    path = tmp_path / "file"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))

    assert read_text(path) == text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "does not exist"),
        (lambda path: path.mkdir(), "is a folder"),
        (os.mkfifo, "is a pipe"),
        (lambda path: path.write_bytes(b"PK\x03\x04rest"), "spreadsheet"),
        (lambda path: path.write_bytes(bytes(range(256))), "binary data"),
        (lambda path: path.write_bytes(WESTERN.encode("utf-16")[:-1]), "cut short"),
        (lambda path: path.write_bytes(WESTERN.encode() + b"\xe9\n"), "line 3.*mixes encodings"),
        (lambda path: path.write_bytes(b"a" * (MAX_SMALL_FILE_BYTES + 1)), "larger than 8 MB"),
    ],
)
def test_what_is_not_small_text_is_refused_by_name(tmp_path, make, message):
    make(tmp_path / "file")

    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "file")
