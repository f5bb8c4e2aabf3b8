"""The direct check can fail: each fault that is put into generated code is caught."""

import json

import numpy as np
import pytest
from support import corrupted, folder_of, maximize, toml

from closedform.runtime import load
from closedform.runtime.locations import GENERATED
from closedform.scripts import options

# The firm makes (a - c)/2, or K if that is less.
FIRM = toml(maximize("(a - q)*q - c*q", "q", "0 <= q <= K"), assume=["a > c > 0", "K > 0"], a=10, c=2, K=5)

# The function, what to replace in it, the replacement, and a point at which the fault matters.
FAULTS = {
    "sign": ("closed_form", r"(point\[0\] = .*) - ", r"\1 + ", {"K": 9}),
    "constant": ("closed_form", r"\(1/2\)", "(500001/1000000)", {}),
    "boundary moved out": ("closed_form", r"return (.+) >= ", r"return 2*K + \1 >= ", {"K": 3}),
    "boundary moved in": ("closed_form", r"(?s)return [^\n]+(.*?)return [^\n]+", r"return False\1return True", {}),
    "reported value": ("values", r"out\[0\] = (.*)", r"out[0] = 1.000001*(\1)", {}),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_solve_catches_the_fault(tmp_path, fault):
    *change, point = FAULTS[fault]
    sound = load(folder_of(FIRM)).solve(point)
    spoilt = load(corrupted(folder_of(FIRM), tmp_path / "firm", *change)).solve(point)
    assert sound.ok
    assert spoilt.values != sound.values
    assert not spoilt.ok and spoilt.verification.problems


@pytest.mark.parametrize("module", ["scalar", "arrays"])
@pytest.mark.parametrize("fault", FAULTS)
def test_the_verify_command_finds_the_fault_unaided(cli, monkeypatch, tmp_path, fault, module):
    folder = corrupted(folder_of(FIRM), tmp_path / "firm", *FAULTS[fault][:3], [module])
    (tmp_path / "firm.toml").write_text(FIRM)
    monkeypatch.setattr(options, "derived_folder", lambda *_: folder)
    # A moved boundary shows only at a point that falls between the true one and the false one.
    outcome = cli("verify", "firm.toml", "--points", 60, "--json")
    assert outcome.returncode == 1
    assert json.loads(outcome.stdout)["failures"]


def test_solve_and_sweep_say_so_and_exit_with_1(cli, monkeypatch, tmp_path):
    folder = corrupted(folder_of(FIRM), tmp_path / "firm", *FAULTS["constant"][:3])
    (tmp_path / "firm.toml").write_text(FIRM)
    monkeypatch.setattr(options, "derived_folder", lambda *_: folder)
    for outcome in (cli("solve", "firm.toml"), cli("sweep", "firm.toml", "--grid", "c=1:3:3", "--out", "rows.csv")):
        assert outcome.returncode == 1
        assert "VERIFICATION FAILED" in outcome.stdout


def test_a_wrong_slope_in_an_implicit_system_is_caught(tmp_path):
    change = "derivatives", r"gradient\[1\] = (.*)", r"gradient[1] = \1 + 1e-3"
    result = load(corrupted(GENERATED / "tou", tmp_path / "tou", *change)).solve()
    assert not result.ok


def test_a_wrong_slope_in_the_newton_kernel_is_caught_or_avoided(tmp_path):
    model = load(
        corrupted(GENERATED / "tou", tmp_path / "tou", "newton", r"_g1 = (.*)", r"_g1 = \1 + 1e-3", ["scalar"])
    )
    settings = {"alpha": np.array([0.3, 0.5, 0.7])}
    spoilt = model.sweep(settings, verify=3)
    is_right = np.isclose(spoilt["k2"], load("tou").sweep(settings)["k2"], rtol=1e-9)
    assert not is_right.all()
    assert [spoilt.verifications[row].passed for row in range(3)] == is_right.tolist()
