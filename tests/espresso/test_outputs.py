"""What the programs say of themselves, read from their real outputs."""

import os
import subprocess

import pytest

from aiida_nonadiabatic.espresso.errors import own_reason
from aiida_nonadiabatic.espresso.versions import Build
from tests.by_hand import SERIAL
from tests.helpers import PSEUDOS

ALUMINIUM = f"""&CONTROL pseudo_dir='{PSEUDOS}' /
&SYSTEM ibrav=2, a=4, nat=1, ntyp=1, ecutwfc=6, occupations='smearing', degauss=0.05 /
&ELECTRONS /
ATOMIC_SPECIES
Al 27 Al.pz-vbc.UPF
ATOMIC_POSITIONS crystal
Al 0 0 0
K_POINTS gamma
"""


def output(folder, text, program="pw.x"):
    (folder / "in").write_text(text)
    options = {"cwd": folder, "env": os.environ | SERIAL, "capture_output": True, "text": True}
    finished = subprocess.run(f"{program} -in in", shell=True, **options)
    return finished.stdout, finished.stderr


@pytest.mark.parametrize(
    ("old", "new", "program", "reason"),
    [
        ("&ELECTRONS", "&ELECTRONS electron_maxstep='120'", "pw.x", "bad line in namelist &electrons"),
        ("Al.pz-vbc", "none", "pw.x", "none.UPF not found (in readpp)"),
        ("&ELECTRONS", "&ELECTRONS electron_maxstep=1, conv_thr=1e-12", "pw.x", "convergence NOT achieved after 1 it"),
        (ALUMINIUM, "title\n&inputph skip_upper=.true. /\n", "ph.x", "bad line in namelist &inputph"),
        (ALUMINIUM, "&input fildyn='none', flfrc='fc' /\n", "q2r.x", "Fortran runtime error: End of file"),
        ("", "", "no-such.x", "no-such.x: "),
    ],
    ids=lambda value: value[:20],
)
def test_the_reason_of_a_program_is_one_line_of_its_own(espresso, tmp_path, old, new, program, reason):
    found = own_reason(*output(tmp_path, ALUMINIUM.replace(old, new), program))
    assert reason in found
    assert not {"\n", "%"} & set(found)


def test_a_sound_run_has_no_reason_and_names_the_version_of_its_xml_file(espresso, tmp_path):
    printed, errors = output(tmp_path, ALUMINIUM)
    assert own_reason(printed, errors) is None
    build = Build.of_output(printed)
    assert f'NAME="PWSCF" VERSION="{build.version}"' in (tmp_path / "pwscf.save" / "data-file-schema.xml").read_text()
    assert Build.of_output(output(tmp_path, "\n", "ph.x")[0]) == build


@pytest.mark.parametrize(
    ("version", "key", "has_card", "warns"),
    [
        ("6.5", "skip_upperfan", False, True),
        ("6.7MaX", "skip_upperfan", False, False),
        ("7.0", "skip_upperfan", False, False),
        ("7.4.1", "skip_upperfan", True, False),
        ("7.5", "skip_upper", True, False),
        ("7.10", "skip_upper", True, True),
    ],
)
def test_versions_are_compared_as_numbers(version, key, has_card, warns):
    build = Build(version=version)
    assert (build.skip_upper_key, build.has("HUBBARD card"), bool(build.warnings)) == (key, has_card, warns)


@pytest.mark.parametrize(
    ("output", "stderr", "reason"),
    [
        ("", f"{'-' * 30}\nmpirun met an error:\n\nNode: n7\n{'-' * 30}\n", "mpirun met an error: Node: n7"),
        ("", "srun: Job step aborted\n", "srun: Job step aborted"),
        (f"{'=' * 30}\n= BAD TERMINATION\n{'=' * 30}\n", "", "= BAD TERMINATION"),
        ("Program PWSCF", f"{'-' * 30}\nMPI_ABORT was invoked\n{'-' * 30}\n", None),
    ],
)
def test_the_whole_message_of_a_launcher_is_the_reason(output, stderr, reason):
    assert own_reason(output, stderr) == reason
