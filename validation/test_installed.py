"""The main job from an installation outside the checkout."""

import subprocess
import sys

import pytest

from tests.helpers import EXAMPLES, ROOT, command, mode_of, read_results


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_from(source, check, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    folder = tmp_path / "venv" / "bin"
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run(
            [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, ROOT], check=True, capture_output=True
        )
        (requirement,) = tmp_path.glob("*.whl")
    subprocess.run([folder / "pip", "install", "--quiet", "--no-compile", requirement], check=True, capture_output=True)
    options = ["--protocol", "fast", "--kpoints", 4, 4, 4, "--dense-kpoints", 8, 8, 8, "--ecutwfc", 14]
    for arguments in (["setup"], ["run", EXAMPLES / "Si.POSCAR", "--out", "Si", *options]):
        finished = command(tmp_path, "verdi", "data", "nonadiabatic", *arguments, folder=folder, cwd=tmp_path)
        assert finished.returncode == 0, finished.stderr
    check.equal(
        f"Si from the {source} installation", mode_of(read_results(tmp_path / "Si"), "T2g")["verdict"], "insulating"
    )
    check.equal("its report", (tmp_path / "Si" / "report.html").is_file(), True)
