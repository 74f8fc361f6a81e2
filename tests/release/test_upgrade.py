"""The upgrade of stored data: what it adds for each format, and that it changes nothing else."""

import copy
import json

import pytest
from pydantic import ValidationError

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.models.archive import open_archive
from aiida_nonadiabatic.models.results import Results
from aiida_nonadiabatic.models.results.files import parse_results
from aiida_nonadiabatic.models.upgrade import upgrade_index_record, upgrade_results, upgrade_scan
from aiida_nonadiabatic.models.upgrade.symbols import element_symbols
from aiida_nonadiabatic.report.methods.crystal import crystal_methods
from aiida_nonadiabatic.scan.margin import ModeAnalysis
from aiida_nonadiabatic.scan.record import Scan
from aiida_nonadiabatic.scan.verdict import Judgement
from tests.helpers import FIXTURES, read_results
from tests.release.test_stored import old_part

FOLDERS = {1: FIXTURES / "format-1", 2: FIXTURES / "format-2" / "crystal"}


def stored_scan(version):
    """Format 3 differs from format 2 only in saying whether each mode is complete."""
    header, _ = open_archive(FOLDERS[min(version, 2)] / "input.npz")
    scan = header["scan"]
    if version == 3:
        scan["version"] = 3
        for mode in scan["modes"]:
            mode["complete"] = False
    return scan


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_scan_keeps_its_values_and_is_upgraded_only_once(version):
    stored = stored_scan(version)
    upgraded = upgrade_scan(stored)
    assert stored == stored_scan(version)
    assert upgraded["version"] == Scan.model_fields["version"].default
    assert upgraded["warnings"][: len(stored["warnings"])] == stored["warnings"]
    assert old_part(upgraded | {"version": version, "warnings": stored["warnings"]}, stored) == stored
    scan = Scan.model_validate(stored)
    assert Scan.model_validate_json(scan.model_dump_json()) == scan


def test_a_scan_of_format_1_says_what_it_lacks():
    scan = Scan.model_validate(stored_scan(1))
    assert sorted(scan.symbols) == ["B", "B", "Mg"]
    assert (scan.rest.audited, scan.rest.dos_per_ev, scan.modes[0].surface_coupling_ev) == (False, None, None)
    assert "did not audit its search" in scan.rest.why_not_audited
    assert "No mode of this run can be cleared" in scan.warnings[-1]


def test_a_cone_of_format_1_is_listed_without_a_margin():
    stored = stored_scan(1)
    for level in stored["rest"]["points"]:
        level["kind"] = "conical"
    scan = Scan.model_validate(stored)
    mode = Judgement(ModeAnalysis.of(scan.rest, scan.modes[0], 0)).fluctuation()
    assert (mode.verdict, mode.reason) == ("undecided", scan.rest.why_not_audited)
    assert {point.closest_approach_ev for point in mode.critical_points} == {None}
    assert all("did not follow the apex" in point.reason for point in mode.critical_points)


@pytest.mark.parametrize(("version", "complete"), [(2, True), (3, False)])
def test_a_mode_is_complete_unless_its_record_denies_it(version, complete):
    assert {mode["complete"] for mode in upgrade_scan(stored_scan(version))["modes"]} == {complete}


def test_a_scan_without_a_band_model_has_an_scf_run_at_each_displacement():
    scan = Scan.model_validate(stored_scan(3))
    assert scan.rest.audited
    assert not scan.rest.has_band_model
    for _, side in scan.modes[0].each_side():
        assert side.computed_angstrom == side.displacement_angstrom
        assert {sample.error_ev for branch in side.branches for sample in side.path(branch)} == {0}


@pytest.mark.parametrize(("from_rest", "path"), [(True, [(0, 0.3, 0), (0.05, 0.1, 0)]), (False, [(0.05, 0.1, 0)])])
def test_a_created_point_gets_the_path_that_its_record_holds(from_rest, path):
    stored = stored_scan(3)
    point = {"k": [0, 0, 0], "spin": 0, "bands": [3], "kind": "saddle", "from_rest": from_rest}
    point |= {"displacement_angstrom": 0.05, "energy_ev": 0.1, "origin_ev": 0.3}
    stored["modes"][0]["sides"][0][0]["created"] = [point]
    assert Scan.model_validate(stored).modes[0].sides[0][0].created[0].path == path


def test_a_direction_that_was_not_searched_is_named():
    stored = stored_scan(3)
    mode = stored["modes"][0]
    mode["sides"][0][0]["searched_angstrom"] = []
    sentence = Scan.model_validate(stored).approximations[-1]
    assert sentence.startswith(f"Along some directions of {mode['multiplet']['name']}")


def test_a_scan_that_lacks_nothing_stores_no_remark():
    scan = Scan.model_validate(stored_scan(2))
    scan.approximations = []
    fields = scan.model_dump(mode="json")
    assert upgrade_scan(fields) is fields
    assert not {"approximations", "why_not_audited", "why_not_followed"} & {
        *fields,
        *fields["rest"],
        *fields["rest"]["points"][0],
    }


@pytest.mark.parametrize("damage", [{"rest": None}, {"modes": [{}]}, {"version": 0}, {"version": 5}])
def test_a_damaged_scan_is_refused(damage):
    with pytest.raises(ValidationError):
        Scan.model_validate(stored_scan(1) | damage)


@pytest.mark.parametrize(("version", "fermi_level"), [(1, "with smearing"), (2, "without smearing")])
def test_results_keep_their_values_and_say_how_the_fermi_level_was_found(version, fermi_level):
    stored = read_results(FOLDERS[version])
    before = copy.deepcopy(stored)
    results = Results.model_validate(stored)
    assert stored == before
    assert old_part(upgrade_results(stored), stored) == stored
    assert (results.version, results.audited, sorted(results.symbols)) == (version, version > 1, ["B", "B", "Mg"])
    assert f"The Fermi level was found {fermi_level}." in crystal_methods(results).text


def test_a_lower_cutoff_of_the_bands_is_named_once():
    stored = read_results(FOLDERS[2])
    stored["settings"] |= {"bands_ecutrho_ry": 100.0, "bands_grid_error_ev": 0.0004}
    written = json.loads(Results.model_validate(stored).to_json())
    text = crystal_methods(Results.model_validate(written)).text
    assert text.count("cut off at 100 Ry, which moved the levels of the scf run by up to 0.40 meV") == 1


def test_damaged_results_of_format_1_name_the_field_at_fault():
    with pytest.raises(InputError, match="damaged at kinds"):
        parse_results(read_results(FOLDERS[1]) | {"kinds": None}, "results.json")


def test_a_kind_is_known_by_its_name_or_else_by_its_mass():
    masses_amu = {"B1": 24.0, "heavy": 11.0, "X": 25.0}
    crystal = {"formula": "MgB2", "kinds": list(masses_amu), "settings": {"masses_amu": masses_amu}}
    assert element_symbols(crystal) == ["B", "B", "Mg"]


def test_an_index_record_is_not_audited_unless_it_says_so():
    assert upgrade_index_record({"version": 1}) == {"version": 1, "audited": False}
    assert upgrade_index_record({"version": 2, "audited": True})["audited"] is True
