"""The files in a zip archive, unpacked in memory within limits."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path, PurePosixPath

from faultloc.core.errors import InputError
from faultloc.files.text import MOST_UNPACKED_MB, read_bytes

MOST_MEMBERS = 1000

_ENCRYPTED = 0x1  # a member's flag
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)


def unpack(path: Path, suffixes: Collection[str]) -> dict[PurePosixPath, bytes]:
    """The content of each member with one of these suffixes. Nothing is written to disk."""
    content = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            named = {PurePosixPath(m.filename.replace("\\", "/")): m for m in archive.infolist()}
            members = {
                name: member
                for name, member in named.items()
                # macOS adds a file ._NAME of attributes for each NAME.
                if name.suffix.lower() in suffixes and not name.name.startswith("._")
            }
            _check(path, members.values())
            return {name: archive.read(member) for name, member in members.items()}
    except InputError:
        raise
    except (*_DAMAGE, ValueError) as error:
        raise InputError(f"{path}: not a whole zip archive ({error}); copy it again") from error


def _check(path: Path, members: Collection[zipfile.ZipInfo]) -> None:
    size_mb = sum(member.file_size for member in members) / 2**20
    if len(members) > MOST_MEMBERS or size_mb > MOST_UNPACKED_MB:
        raise InputError(
            f"{path}: it holds {len(members)} files of {size_mb:.0f} MB, over the limit of "
            f"{MOST_MEMBERS} files or {MOST_UNPACKED_MB} MB; unzip the ones that you need"
        )
    if any(member.flag_bits & _ENCRYPTED for member in members):
        raise InputError(f"{path}: it needs a password; unzip it first")
