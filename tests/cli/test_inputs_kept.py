"""No command's output replaces a file that it was given, or that one of those names."""

import shlex
import shutil

import pytest

import faultloc
from conftest import EXAMPLES, ROOT, write_yaml

EVENT = "event --network net.yaml"
CHECK = "placement check p.yaml --network net.yaml --monte-carlo 0"
OPTIMIZE = "placement optimize --network net.yaml --sensors 3"
CALIBRATE = "calibrate event.csv --network net.yaml"


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A scenario that names a placement and a network file, records with their map, and so on."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    shutil.copy(ROOT / "networks" / "ieee39.yaml", "net.yaml")
    shutil.copy(ROOT / "networks" / "placements" / "paper.yaml", "p.yaml")
    shutil.copy("records/bus3.dat", "records/unmapped.dat")
    for name in ("d.h5", "d.truth.csv", "o.h5.partial"):
        shutil.copy(ROOT / "tests" / "format-1" / "dataset.h5", name)
    shutil.copy(ROOT / "tests" / "format-1" / "results.h5", "r.h5")
    write_yaml(tmp_path / "s.yaml", network="net.yaml", placement="p.yaml", conditions={"a": {}})
    write_yaml(tmp_path / "settings.yaml", accuracy={"tve_percent": 2})
    (tmp_path / "answers.csv").write_text("event,line,x\n0,4-5,0.5\n")
    return lambda: {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "simulate s.yaml -o s.yaml",
        "simulate s.yaml -o p.yaml",
        "simulate s.yaml -o records/../net.yaml",
        "corrupt d.h5 s.yaml -o s.yaml",
        "corrupt d.h5 --seed 1 -o d.h5",
        "locate d.h5 --settings settings.yaml -o settings.yaml",
        "locate o.h5.partial -o o.h5",
        "export d.h5 -o d.h5",
        "export d.truth.csv -o d.csv",
        "score r.h5 --report r.h5",
        "score r.h5 --predictions answers.csv --report answers.csv",
        f"{EVENT} event.csv --report event.csv",
        f"{EVENT} event.csv --report net.yaml",
        f"{EVENT} records --report records/bus3.dat",
        f"{EVENT} records --report records/unmapped.dat",
        f"{EVENT} records --report records/channels.yaml",
        f"{CHECK} --report p.yaml",
        f"{CHECK} --settings settings.yaml --report settings.yaml",
        f"{OPTIMIZE} -o net.yaml",
        f"{CALIBRATE} -o event.csv",
        f"{CALIBRATE} -o net.yaml",
        "calibrate records --network net.yaml -o records/channels.yaml",
    ],
)
def test_a_command_refuses(files, cli, command):
    before = files()
    code, _, errors = cli(*shlex.split(command))
    assert (code, "would replace the input" in errors) == (2, True), errors
    assert files() == before


def test_a_function_refuses_too_and_sees_through_links(files, tmp_path):
    (tmp_path / "other.h5").hardlink_to("p.yaml")
    with pytest.raises(faultloc.InputError, match="would replace the input"):
        faultloc.simulate_dataset("s.yaml", "other.h5")


def test_a_report_beside_the_records_can_be_written_again(files, cli, tmp_path):
    (tmp_path / "records" / "report.html").write_text("an earlier one")
    assert cli(*shlex.split(f"{EVENT} records --report records/report.html"))[0] == 0
