"""Lines as equivalent pis or as distributed totals, against the telegrapher's equations."""

import numpy as np
import pytest

import faultloc
from conftest import write_yaml
from valley_cases import notes

Z_PU, Y_PU = 0.003 + 0.045j, 4.4j  # 350 km at 500 kV
GAMMA = np.sqrt(Z_PU * Y_PU)
PI_Z_PU = np.sqrt(Z_PU / Y_PU) * np.sinh(GAMMA)
PI_B_PU = (2 * np.tanh(GAMMA / 2) / np.sqrt(Z_PU / Y_PU)).imag


def write_case(folder, z_pu, b_pu, is_solved=True):
    """One line to a load of 800 MW at 1 pu, with the sending voltage that the true line needs."""
    sending = np.cosh(GAMMA) + 8 * PI_Z_PU if is_solved else 1
    (folder / "long.m").write_text(
        f"""mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 {abs(sending)} {np.angle(sending, deg=True)} 500 1 1.1 0.9;
           2 1 800 0 0 0 1 1 0 500 1 1.1 0.9];
mpc.gen = [1 800 0 999 -999 {abs(sending)} 1000 1 900 0];
mpc.branch = [1 2 {z_pu.real} {z_pu.imag} {b_pu} 0 0 0 0 0 1];
"""
    )
    return folder / "long.m"


@pytest.mark.parametrize(
    ("z_pu", "b_pu", "reading"),
    [(Z_PU, Y_PU.imag, "totals of distributed"), (PI_Z_PU, PI_B_PU, "equivalent pi")],
)
def test_the_stored_solution_tells_how_a_line_is_given(tmp_path, z_pu, b_pu, reading):
    network = faultloc.load_network(write_case(tmp_path, z_pu, b_pu))
    assert network.lines.z_pu[0] == pytest.approx(Z_PU, rel=1e-4)
    assert network.lines.y_pu[0].imag == pytest.approx(Y_PU.imag, rel=1e-4)
    assert any(reading in v and "fits the stored" in v for v in network.assumptions)


def test_a_network_file_has_the_last_word(tmp_path):
    write_case(tmp_path, PI_Z_PU, PI_B_PU, is_solved=False)
    assert "no stored solution tells" in notes(faultloc.load_network(tmp_path / "long.m"))
    path = write_yaml(tmp_path / "long.yaml", case="long.m", line_model="equivalent_pi")
    assert faultloc.load_network(path).lines.z_pu[0] == pytest.approx(Z_PU, rel=1e-4)


def test_a_calibration_keeps_the_reading_under_which_it_was_made(tmp_path):
    write_case(tmp_path, PI_Z_PU, PI_B_PU)
    then = faultloc.load_network(
        write_yaml(tmp_path / "then.yaml", case="long.m", line_model="distributed")
    )
    calibration = {"checksum": then.checksum, "drift": {"grid": 1, "instruments": 1}, "rank": 0}
    path = write_yaml(tmp_path / "calibrated.yaml", case="long.m", calibration=calibration)
    network = faultloc.load_network(path)
    assert network.lines.z_pu[0] == pytest.approx(PI_Z_PU)
    assert "Calibrate again" not in notes(network)
