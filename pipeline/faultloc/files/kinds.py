"""What kind of file a path holds, by its content, so that an output replaces only its like."""

import re
from pathlib import Path

RECORD = "a record"
SQLITE = "an SQLite database"
_PAGE = "an HTML page"
_TABLE = "a table"
_YAML = "a YAML file"

_HEAD_BYTES = 65536
_SIGNATURES = {
    b"SQLite format 3": SQLITE,
    b"PAR1": _TABLE,
    b"\x89PNG": "a picture",
    b"%PDF": "a picture",
    b"PK\x03\x04": "a zip archive or workbook",
}
# The first that matches the start of a text, less its comment lines, names it.
_TEXTS = {
    r"(?i)<!doctype html|<html": _PAGE,
    r"(?s)(?=<).{0,500}<svg": "a picture",
    r"(?s)(?=<).{0,500}<kml": "a KML map",
    r"<": "an XML file",
    r'(?s)(?=\{).*"type"\s*:\s*"Feature': "a GeoJSON map",
    r"[{\[]": "a JSON file",
    r"(?i).*\n *\d+ *, *\d+ *A *, *\d+ *D|-+ *file type": RECORD,
    r"[^\n,;]+:(\s|$)": _YAML,
    r"(.*\n){0,3}.*[,;\t]": _TABLE,
}
# A YAML file of this project is known by a key at its top level.
_YAML_KEYS = {
    "calibration": "a calibrated network",
    "sensors": "a placement",
    "conditions": "a scenario",
    r"ends|sections|z1_\w+": "a line file",
}
_RECORD_SUFFIXES = (".cfg", ".dat", ".cff", ".hdr", ".inf", ".cev", ".zic")
_SUFFIXES = {".html": _PAGE, ".htm": _PAGE, ".csv": _TABLE}


def hdf5_kind(stated_format: str | None) -> str:
    """Datasets and results are two kinds, which the file's attribute `format` tells apart."""
    return f"an HDF5 file of the format {stated_format}" if stated_format else "an HDF5 file"


def _stated_format(path: Path) -> str | None:
    import h5py  # slow to import, and seldom needed

    try:
        with h5py.File(path, "r") as file:
            return str(file.attrs.get("format", ""))
    except OSError:
        return None


def kind_of(path: Path, name: Path | None = None) -> str:
    """In words, such as `an HTML page`. `name` is the one that a scratch file is to get."""
    suffix = (name or path).suffix.lower()
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(b"\x89HDF"):
        return hdf5_kind(_stated_format(path))
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    text = head.decode(
        "utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "ignore"
    )
    text = re.sub(r"(?m)^(#.*|---\s*)\n", "", text).lstrip()
    found = next((kind for pattern, kind in _TEXTS.items() if re.match(pattern, text)), None)
    # A record's samples have no signature. In ASCII they are a table with no headings.
    if suffix in _RECORD_SUFFIXES and (not found or "\0" in text or text[:1].isdecimal()):
        return RECORD
    if found == _YAML:
        keyed = (kind for key, kind in _YAML_KEYS.items() if re.search(rf"(?m)^({key}):", text))
        return next(keyed, _YAML)
    return found or _SUFFIXES.get(suffix, f"a {suffix or 'plain'} file")
