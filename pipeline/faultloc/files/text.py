"""Bytes and text from a user's file, within a size limit."""

import codecs
import re
import unicodedata
import zipfile
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.files.code_pages import likely_code_page
from faultloc.files.inputs import note_input

MOST_FILE_MB = 256
MOST_UNPACKED_MB = 1024
_WHOLE_FOR_A_STRAY = 4  # characters beyond ASCII

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Word processors replace hyphens with dashes, and copied text carries invisible characters.
_PLAIN = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-") | dict.fromkeys(
    [*range(0x200B, 0x2010), 0x2060, 0xFEFF], ""
)


def check_file(path: Path, most_mb: float = MOST_FILE_MB) -> None:
    """Refuse a path that is not a file, or whose file is too large."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; give the path of a file")
    if not path.exists():
        raise InputError(f"{path}: no such file; check the path")
    note_input(path)
    size_mb = path.stat().st_size / 2**20
    if size_mb > most_mb:
        raise InputError(
            f"{path}: {size_mb:.0f} MB is over the limit of {most_mb:g} MB for this kind of file; "
            "check that it is the right file, or split it"
        )


def check_workbook(path: Path) -> None:
    """Refuse a file that is no .xlsx workbook, or that would unpack to an unreasonable size."""
    check_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            size_mb = sum(member.file_size for member in archive.infolist()) / 2**20
    except zipfile.BadZipFile as error:
        raise InputError(f"{path}: not a whole .xlsx workbook; save it again as .xlsx") from error
    if size_mb > MOST_UNPACKED_MB:
        raise InputError(
            f"{path}: unpacks to {size_mb:.0f} MB, over the limit of {MOST_UNPACKED_MB} MB; "
            "remove the sheets that are not needed"
        )


def read_bytes(path: Path, most_mb: float = MOST_FILE_MB) -> bytes:
    check_file(path, most_mb)
    limit = int(most_mb * 2**20)
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)  # a pipe has no size to check beforehand
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if len(content) > limit:
        raise InputError(f"{path}: over the limit of {most_mb:g} MB; split it")
    return content


def read_text(path: Path, most_mb: float = MOST_FILE_MB) -> str:
    return unicode_text(read_bytes(path, most_mb), path)


def unicode_text(content: bytes, path: Path) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or else a legacy code page.

    A wrong guess there can garble a name, which is then refused as unknown, but never a number.
    """
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{path}: byte {error.start} is not valid {encoding}; the file is cut short or "
                "damaged, so save it again as UTF-8"
            ) from error
        encoding = "utf-8" if _is_nearly_utf8(content) else likely_code_page(content)
        text = content.decode(encoding, errors="replace")
    text = text.rstrip("\x1a\x00")  # end-of-file padding from DOS tools
    if "\x00" in text:
        raise InputError(f"{path}: this is not a text file; check that it is the right file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _is_nearly_utf8(content: bytes) -> bool:
    """As after a line was pasted from an older file. A code page seldom makes valid pairs."""
    text = content.decode("utf-8", errors="replace")
    strays = text.count("\ufffd")
    whole = len(text) - len(text.encode("ascii", errors="ignore")) - strays
    return whole >= _WHOLE_FOR_A_STRAY * strays


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"


def plain(text: str) -> str:
    """The text with ordinary hyphens and spaces, and none at its ends."""
    if not text.isascii():
        text = re.sub("[\u00b2\u00b3\u00b9]", r"^\g<0>", text)  # or ten squared would become 102
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return text.strip()


def fold(text: str) -> str:
    """The key by which names are compared: letter case and spaces do not count."""
    return "".join(plain(text).casefold().split())
