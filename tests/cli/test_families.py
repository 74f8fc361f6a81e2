"""`setup --family` on archives laid out as aiida-pseudo downloads them, and with no network."""

import hashlib
import io
import json
import socket
import tarfile

import pytest
from aiida import orm

from tests.helpers import EXAMPLES, PSEUDOS, invoke

SSSP = {"version": "1.3", "functional": "PBE", "protocol": "efficiency"}
DOJO = {"version": "0.4", "functional": "LDA", "relativistic": "SR", "protocol": "standard", "pseudo_format": "upf"}


def packed(files, mode="w:gz"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name, content in files.items():
            data = content if isinstance(content, bytes) else json.dumps(content).encode()
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


def archive_of_iron(folder, configuration, md5=None):
    pseudo = (PSEUDOS / "Fe.pbe-nd-rrkjus.UPF").read_bytes()
    md5 = md5 or hashlib.md5(pseudo).hexdigest()
    files = packed({"Fe.upf": pseudo})
    hints = {name: {"ecut": 45} for name in ("low", "normal", "high")}
    if configuration is SSSP:
        parts = {"archive.tar.gz": files, "metadata.json": {"Fe": {"md5": md5, "cutoff_wfc": 90, "cutoff_rho": 1080}}}
    else:
        parts = {"archive.tgz": files, "metadata.tgz": packed({"Fe.djrepo": {"md5_upf": md5, "hints": hints}})}
    path = folder / "family.aiida_pseudo"
    path.write_bytes(packed(parts | {"configuration.json": configuration}, "w"))
    return path


def families():
    return {group.label: group for group in orm.Group.collection.all() if group.type_string.startswith("pseudo")}


@pytest.mark.parametrize(
    ("configuration", "label"), [(SSSP, "SSSP/1.3/PBE/efficiency"), (DOJO, "PseudoDojo/0.4/LDA/SR/standard/upf")]
)
def test_a_downloaded_archive_is_installed_with_its_cutoffs_and_only_once(profile, tmp_path, configuration, label):
    path = archive_of_iron(tmp_path, configuration)
    assert f"Installed the pseudopotential family {label}." in invoke("setup", "--family", path).output
    assert f"Using the pseudopotential family {label}." in invoke("setup", "--family", path).output
    assert families()[label].get_recommended_cutoffs(elements="Fe", unit="Ry")[0] == pytest.approx(90)
    orm.Group.collection.delete(families()[label].pk)


def test_what_cannot_be_installed_gets_one_line_and_leaves_no_family(profile, tmp_path, monkeypatch):
    before = set(families())
    with socket.socket() as closed:  # every request goes to this port, where nothing listens
        closed.bind(("127.0.0.1", 0))
        for name in ("http_proxy", "https_proxy", "no_proxy"):
            for spelt in (name, name.upper()):
                monkeypatch.setenv(spelt, "" if name == "no_proxy" else f"http://127.0.0.1:{closed.getsockname()[1]}")
        for family, cause in (
            ("sssp", "its server cannot be reached"),
            ("pseudo-dojo-pbesol", "--functional PBEsol --pseudo-format upf --download-only"),
            ("sssp-lda", "is no file, and none of sssp"),
            (EXAMPLES / "MgB2.cif", "is not an archive"),
            (archive_of_iron(tmp_path, SSSP, md5="0"), "md5 of pseudo for element Fe"),
        ):
            result = invoke("setup", "--family", family)
            assert (result.exit_code, result.stderr.count("\n"), cause in result.stderr) == (1, 1, True), result.stderr
    assert set(families()) == before


def test_a_missing_element_names_the_command_that_installs_it(profile, tmp_path):
    result = invoke("run", EXAMPLES / "YBa2Cu3O7.cif", "--out", tmp_path)
    assert "lacks Ba, Cu, O, Y" in result.output
    assert "`aiida-nonadiabatic setup --family pseudo-dojo`" in result.output
