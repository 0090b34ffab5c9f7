"""Text as editors save it, and writes that are all or nothing."""

import codecs
import hashlib
import json
import os
import uuid
from contextlib import suppress
from pathlib import Path

from seismlmc.base.errors import InputError, RunError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and spreadsheets put in place of a minus sign, a space or nothing.
_PLAIN = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": "", "\r\n": "\n", "\r": "\n"}
UNDECODED = "\ufffd"


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, refused if it is over `limit` bytes."""
    try:
        with path.open("rb") as stream:
            content = b"" if (too_large := path.stat().st_size > limit) else stream.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if too_large or len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 1e6:g} MB")
    return content


def read_text(path: Path, limit: int) -> str:
    """Decode a text file. Bytes of a legacy code page become `UNDECODED`, which is harmless in a comment."""
    content = read_bytes(path, limit)
    text = content.decode(_encoding(content), errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as plain text in UTF-8")
    for fancy, plain in _PLAIN.items():
        text = text.replace(fancy, plain)
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if head.count(0) > len(head) // 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def write_whole(path: Path, content: bytes | str, replace: bool = True) -> None:
    """Write beside `path`, flush to disk and rename, so that a reader sees the old file or all of the new one.

    Without `replace`, a file that is already there wins.
    """
    encoded = content.encode() if isinstance(content, str) else content
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(encoded)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                stream.write(encoded)
                stream.flush()
                os.fsync(stream.fileno())
            if replace or not _link_if_absent(partial, path):
                partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}") from None


def _link_if_absent(source: Path, path: Path) -> bool:
    """Whether `path` now exists. It does not if the file system has no hard links."""
    with suppress(OSError):
        path.hardlink_to(source)
    return path.exists()


def check_writable(path: Path) -> None:
    """Refuse an output file that cannot be written, before the work that would fill it."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give the name of a file")
    if not folder.is_dir():
        raise InputError(f"{path}: cannot be written: {folder} is a file")
    if not os.access(path if path.exists() else folder, os.W_OK):
        raise InputError(f"{path}: cannot be written: permission denied")


def fingerprint(value: object) -> str:
    """A digest of anything that JSON can hold, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
