import pkgutil
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.version import Version

from aiida_nonadiabatic import __version__
from scripts.import_contracts import inner_imports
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
    data = "report.html.jinja", "view/view.js", "view/surface.js", "methods/references.yaml"
    assert len(wanted) > 20
    assert wanted | {f"aiida_nonadiabatic/report/{name}" for name in data} <= names


def test_the_reference_page_is_up_to_date():
    finished = subprocess.run([sys.executable, ROOT / "scripts" / "reference.py", "--check"], check=False)
    assert finished.returncode == 0, "run `make reference`"


def test_the_citation_and_the_metadata_suit_the_package_and_aiida_s_registry():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == project["version"] == __version__
    assert (ROOT / "CHANGELOG.md").read_text().split("\n## ")[1].startswith(f"{__version__}\n")
    assert "Framework :: AiiDA" in project["classifiers"]
    assert sum(each.startswith("Development Status") for each in project["classifiers"]) == 1
    assert {name.split(".")[0] for group in project["entry-points"].values() for name in group} == {"nonadiabatic"}


def test_every_function_on_the_equations_page_exists():
    page = (ROOT / "docs" / "equations.md").read_text()
    names = re.findall(r"`((?:bands|couplings|crystal|physics|post|scan)\.[\w.]+)`", page)
    assert len(names) > 20
    for name in names:
        assert callable(pkgutil.resolve_name(f"aiida_nonadiabatic.{name}")), name


@pytest.mark.parametrize("name", ["aiida-core", "aiida-pseudo", "aiida-quantumespresso"])
def test_aiida_may_be_any_later_minor_version_than_the_tests_run_on(name):
    needs = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    (allowed,) = (each.specifier for each in needs if each.name == name)
    tested = Version(re.search(rf"^{name}==(.*)", (ROOT / "constraints.txt").read_text(), re.MULTILINE)[1])
    minors = [f"{tested.major}.{tested.minor + step}.99" for step in (-1, 0, 1)]
    assert list(allowed.filter([str(tested), *minors, f"{tested.major + 1}.0"])) == [str(tested), *minors[1:]]


@pytest.mark.parametrize(
    ("line", "is_inner"),
    [
        ("from aiida import orm", False),
        ("from aiida.engine import Runner", False),
        ("from aiida_quantumespresso.calculations.pw import PwCalculation", False),
        ("from aiida.engine.transports import TransportQueue", True),
        ("from aiida.engine import transports", True),
        ("def later():\n    import aiida.common.hashing", True),
    ],
)
def test_the_import_contract_knows_aiida_s_inner_modules(line, is_inner):
    assert bool(list(inner_imports(line))) is is_inner


def test_each_group_that_repeats_possessively_is_atomic():
    """Python 3.11.2, which Debian 12 has, otherwise keeps the part of the text that a failed last round has read."""
    found = []
    for path in (ROOT / "src").rglob("*.py"):
        # Without escapes and character classes, the brackets of a pattern pair up.
        for line in re.sub(r"\\.|\[\^?\]?(?:\\.|[^]\n])*\]", "x", path.read_text(encoding="utf-8")).splitlines():
            for end in re.finditer(r"\)[*+?]\+", line):
                start = next(
                    i
                    for i in range(end.start(), -1, -1)
                    if line.count("(", i, end.end()) == line.count(")", i, end.end())
                )
                found.append((path.name, line[start : start + 3]))
    assert found
    assert [each for each in found if each[1] != "(?>"] == []
