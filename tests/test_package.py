import pkgutil
import re
import shutil
import subprocess
import sys
import zipfile

from tests.helpers import ROOT


def test_the_wheel_holds_the_linked_folders_and_the_data_files(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, symlinks=True, ignore=shutil.ignore_patterns(".*", "out", "build", "*.egg-info"))
    # Through the sdist, which is the harder way for the links.
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, source], check=True, capture_output=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    wanted = {
        f"aiida_nonadiabatic/{path.relative_to(ROOT)}"
        for folder in ("workflows", "calculations", "parsers")
        for pattern in ("*.py", "*.yaml")
        for path in (ROOT / folder).rglob(pattern)
    }
    assert len(wanted) > 20
    assert wanted | {"aiida_nonadiabatic/report/report.html.jinja"} <= names


def test_the_reference_page_is_up_to_date():
    finished = subprocess.run([sys.executable, ROOT / "scripts" / "reference.py", "--check"], check=False)
    assert finished.returncode == 0, "run `make reference`"


def test_every_function_on_the_equations_page_exists():
    names = re.findall(r"`((?:physics|post|scan|structures)\.[\w.]+)`", (ROOT / "docs" / "equations.md").read_text())
    assert len(names) > 20
    assert all(callable(pkgutil.resolve_name(f"aiida_nonadiabatic.{name}")) for name in names)
