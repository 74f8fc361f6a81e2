"""The tables of what pw.x takes, against pw.x itself."""

import os
import re
import shutil
import subprocess

import pytest

from aiida_nonadiabatic.espresso.capacity import MOST_KINDS
from aiida_nonadiabatic.espresso.keywords import PW_VALUES, takes_value
from aiida_nonadiabatic.espresso.upf import UpfHeader
from aiida_nonadiabatic.espresso.versions import Build
from aiida_nonadiabatic.report.methods.paragraph import further_settings
from tests.helpers import PSEUDOS

SERIAL = {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1"}


def dry_run(folder, system="", kinds=1, pseudo=PSEUDOS / "Si.pbe-rrkj.UPF"):
    """Return what pw.x prints for an input that it only reads."""
    names = [f"Si{chr(ord('a') + number)}" for number in range(kinds)]
    lines = [f"&control nstep=0, pseudo_dir='{pseudo.parent}' /"]
    lines += [f"&system ibrav=1, celldm(1)=21, nat={kinds}, ntyp={kinds}, ecutwfc=8, {system} /", "&electrons /"]
    lines += ["ATOMIC_SPECIES", *(f"{name} 28 {pseudo.name}" for name in names)]
    lines += ["ATOMIC_POSITIONS crystal", *(f"{name} {number / kinds} 0 0" for number, name in enumerate(names))]
    (folder / "in").write_text("\n".join([*lines, "K_POINTS gamma", ""]))
    environment = os.environ | SERIAL | {"GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}
    return subprocess.run(
        [shutil.which("pw.x"), "-in", "in"], cwd=folder, env=environment, capture_output=True
    ).stdout.decode()


@pytest.mark.slow
def test_a_dispersion_correction_is_known_exactly_if_pw_x_applies_it(espresso, tmp_path):
    for name in [*PW_VALUES["vdw_corr"].split(), "DFT-D2", "d3", "NONE"]:
        output = dry_run(tmp_path, f"vdw_corr='{name}'")
        assert takes_value(Build.of_output(output), "vdw_corr", name) == ("unknown vdw" not in output), name


HYBRIDS = ["PBE0", "HSE", "B3LYP", "X3LYP", "GAUPBE", "HF", "PB0X PW PB0X PBC", "SLA PW HSE PBC"]


@pytest.mark.parametrize("functional", [*HYBRIDS, "PBE", "PBESOL", "BLYP", "SLA PW PBX PBC"])
def test_a_header_is_a_hybrid_exactly_if_pw_x_adds_exact_exchange(espresso, tmp_path, functional):
    text = re.sub('functional="[^"]*"', f'functional="{functional}"', (PSEUDOS / "Si.pz-vbc.UPF").read_text())
    (tmp_path / "Si.UPF").write_text(text)
    output = dry_run(tmp_path, pseudo=tmp_path / "Si.UPF")
    assert "Exchange-correlation" in output
    assert UpfHeader.of(text, "Si.UPF").is_hybrid == ("EXX-fraction" in output)


def test_pw_x_takes_so_many_kinds_and_no_more(espresso, tmp_path):
    assert ["Error" in dry_run(tmp_path, kinds=MOST_KINDS + more) for more in (0, 1)] == [False, True]


@pytest.mark.parametrize(
    ("settings", "claimed"),
    [
        ({"vdw_corr": "grimme-d2"}, "The van der Waals correction was grimme-d2."),
        ({"vdw_corr": "DFT-D2"}, "No van der Waals correction was applied: pw.x did not know the name DFT-D2."),
        ({"vdw_corr": "MBD"}, "No van der Waals correction was applied: pw.x did not know the name MBD."),
        ({"vdw_corr": "none", "lda_plus_u": "False"}, ""),
    ],
)
def test_the_methods_of_a_stored_run_claim_only_what_pw_x_applied(settings, claimed):
    assert " ".join(further_settings({"pw_version": "6.7MaX", **settings})) == claimed
