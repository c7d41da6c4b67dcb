"""Read a user's file as text."""

import codecs
from pathlib import Path

from mse.errors import InputError

_MOST_BYTES = 20_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, fallback: str | None = None) -> str:
    """The file's text with plain line ends. It may be Unicode of any kind, or else in the `fallback` code page."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if len(raw) > _MOST_BYTES:
        raise InputError(f"{path}: the file is over {_MOST_BYTES // 10**6} MB. Give yearly totals, not single records.")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or archive, not text. Save the sheet as CSV.")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:2].count(0) == 1:
        encoding = "utf-16-le" if raw[1] == 0 else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding != "utf-8-sig":
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: the text is not valid Unicode. Save the file as UTF-8.") from None
        text = raw.decode(fallback, errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
