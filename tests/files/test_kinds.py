"""An output replaces only a file of its own kind."""

import itertools
import shutil

import pytest

from conftest import EXAMPLES, ROOT
from faultloc import InputError
from faultloc.files.atomic import check_output, replacing
from faultloc.files.kinds import hdf5_kind

# Two files of each kind.
KINDS = [
    (b"<!doctype html>\n<html>", b"\n<HTML><body>a, b"),
    (b"tower,km\n1,0\n", "Line 7\n\nStructure;m\n".encode("utf-16")),
    (b"# a, b\nsensors: [1-2]\n", b"\xef\xbb\xbfsensors:\n- V1\n"),
    (b"length_km: 3\nz1_ohm: [1, 2]\n", b"---\nends: [P, Q]\n"),
    (b"case: a\ncalibration:\n", b"case: b\r\ncalibration:\r\n"),
    (b"case: a.raw\n", b"case: b.raw\nmachines:\n"),
    (b'{"type": "FeatureCollection"}', b'{"features": [], "type":"FeatureCollection"}'),
    (b'{"key": 1}', b"[1, 2]"),
    (b'<?xml version="1.0"?>\n<kml>', b"<kml/>"),
    (b"SQLite format 3\0a", b"SQLite format 3\0b"),
    ((EXAMPLES / "line/north.cfg").read_bytes(), b"--- file type: CFG ---\n"),
]


def write(path, content):
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def test_each_kind_replaces_its_like_and_no_other(tmp_path):
    path = tmp_path / "any.name"
    for held, new in itertools.product(KINDS, repeat=2):
        path.write_bytes(held[0])
        if held is new:
            write(path, new[1])
        else:
            with pytest.raises(InputError, match="of another kind"):
                write(path, new[1])
        assert path.read_bytes() == (new[1] if held is new else held[0])
    assert list(tmp_path.iterdir()) == [path]


def test_samples_in_ascii_are_a_record_and_no_table(tmp_path):
    (tmp_path / "north.dat").write_text("1,0,17,-3\n2,521,19,-4\n")
    with pytest.raises(InputError, match="this is a record"):
        write(tmp_path / "north.dat", b"event,sensor\n0,V1\n")
    write(tmp_path / "north.dat", b"\x01\x00\x00\x00")


def test_results_do_not_replace_a_dataset():
    dataset = ROOT / "tests/format-1/dataset.h5"
    check_output(dataset, kind=hdf5_kind("faultloc-dataset"))
    with pytest.raises(InputError, match="faultloc-dataset"):
        check_output(dataset, kind=hdf5_kind("faultloc-results"))


def test_report_taken_for_a_flag_costs_no_record(cli, tmp_path):
    folder = shutil.copytree(EXAMPLES / "line", tmp_path / "line")
    words = [folder / "line.yaml", "--report", folder / "north.cfg", folder / "south.cfg"]
    status, output, errors = cli("line", *words)
    assert (status, output, "this is a record" in errors) == (2, "", True)
    assert (folder / "north.cfg").read_bytes() == (EXAMPLES / "line/north.cfg").read_bytes()
