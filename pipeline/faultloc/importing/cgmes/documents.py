"""The XML documents of a CGMES model, from files and zips, within stated limits."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from faultloc.core.errors import InputError
from faultloc.files.text import MOST_UNPACKED_MB, read_bytes

MOST_ZIP_DEPTH = 3
MOST_MEMBERS = 10_000


def documents(paths: Sequence[Path]) -> Iterator[tuple[str, bytes]]:
    """Each document's name and content. Zips are unpacked in memory, never to the disk."""
    unpacker = _Unpacker()
    for path in paths:
        yield from unpacker.unpack(str(path), read_bytes(path), 0)


class _Unpacker:
    def __init__(self) -> None:
        self.bytes_left = MOST_UNPACKED_MB * 2**20
        self.members_left = MOST_MEMBERS

    def unpack(self, name: str, content: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if not name.lower().endswith(".zip"):
            yield name, content
            return
        if depth >= MOST_ZIP_DEPTH:
            raise InputError(f"{name}: zips lie over {MOST_ZIP_DEPTH} deep; unpack the outer ones")
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                for member in self._members(name, archive):
                    inner = f"{name}/{member.filename}"
                    yield from self.unpack(inner, archive.read(member), depth + 1)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
            raise InputError(
                f"{name}: not a whole zip file, or it has a password ({error}); pack it again"
            ) from error

    def _members(self, name: str, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
        members = [
            member
            for member in archive.infolist()
            if member.filename.lower().endswith((".xml", ".rdf", ".zip"))
            and not PurePosixPath(member.filename).name.startswith(".")  # macOS's own
        ]
        self.members_left -= len(members)
        self.bytes_left -= sum(member.file_size for member in members)
        if self.members_left < 0 or self.bytes_left < 0:
            raise InputError(
                f"{name}: unpacks to over {MOST_UNPACKED_MB} MB or {MOST_MEMBERS:,} files; give "
                "one snapshot, without the DL profile"
            )
        return members
