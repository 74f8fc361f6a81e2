"""The work chains on a coarse run of MgB2."""

import itertools
import json
import logging
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from aiida import orm
from aiida.common import LinkType
from aiida.engine import run_get_node
from aiida.plugins import WorkflowFactory

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.cli import progress
from aiida_nonadiabatic.cli.progress import done_share
from aiida_nonadiabatic.physics import fermi_energy_ev
from aiida_nonadiabatic.workflows.common.throttle import DONE_SHARE
from aiida_nonadiabatic.workflows.inputs.plans import cost_of, plan_of
from aiida_nonadiabatic.workflows.jobs.damage import lacks_kpoints
from tests.helpers import (
    COARSE,
    COARSE_OVERRIDES,
    EXAMPLES,
    UNCHECKED,
    frozen_points,
    invoke,
    known_miss,
    mode_of,
    points_at,
    pw_jobs,
    read_results,
)
from tests.installations import jobs_of, own_code

A2U_AT_RMS = r"Mg +-?0\.0{10} +-?0\.0{10} +-?0\.0[1-9]"


def stage(node, name):
    return node.base.links.get_outgoing(link_type=LinkType.CALL_WORK, link_label_filter=name).one().node


def test_the_sigma_level_is_what_pw_x_computed_at_gamma(mgb2):
    results = read_results(mgb2.out)
    assert [mode["irrep"] for mode in results["modes"]] == ["E1u", "A2u", "E2g", "B1g"]
    (sigma,) = points_at(mode_of(results, "E2g"), "Γ")
    scf = mgb2.node.outputs.ground_state.scf_bands
    assert sigma["energy_ev"] + results["fermi_energy_ev"] == pytest.approx(scf.get_bands()[0, 2], abs=1e-3)
    assert 12.0 < sigma["deformation_potential_ev_per_angstrom"] < 13.2


def test_the_sigma_top_at_a_is_a_maximum_despite_plane_waves_that_enter_near_it(mgb2):
    (top,) = points_at(mode_of(read_results(mgb2.out), "E2g"), "A")
    assert (top["kind"], top["bands"]) == ("maximum", [3, 4])


def test_fermi_energies_are_those_of_pw_x_to_its_four_decimals(mgb2):
    scf = mgb2.node.outputs.ground_state.scf_parameters
    assert read_results(mgb2.out)["fermi_energy_scf_mesh_ev"] == pytest.approx(scf["fermi_energy"], abs=5e-5)
    bands = mgb2.node.outputs.ground_state.scf_bands
    counts = np.rint(bands.get_kpoints(also_weights=True)[1] * 72).astype(int)
    whole_mesh = np.repeat(bands.get_bands(), counts, axis=0)
    assert fermi_energy_ev(whole_mesh, 8, scf["degauss"]) == pytest.approx(scf["fermi_energy"], abs=5e-5)


def well_frequency_mev(mode):
    well = mode["directions"][0]
    middle = len(well["distortion_mev"]) // 2
    ratio = well["displacement_angstrom"][middle + 1] / mode["zero_point_angstrom"]
    even_mev = (well["distortion_mev"][middle - 1] + well["distortion_mev"][middle + 1]) / 2
    return 4 * even_mev / ratio**2


def test_frequencies_from_forces_match_the_curvature_of_the_energy(mgb2):
    modes = {mode["name"]: mode for mode in read_results(mgb2.out)["modes"]}
    e2g = modes.pop("E2g")
    for mode in modes.values():
        assert well_frequency_mev(mode) == pytest.approx(mode["frequency_mev"], rel=0.02)
    with known_miss("at the rms amplitude the well of E2g gives 3.3 % less"):
        assert well_frequency_mev(e2g) == pytest.approx(e2g["frequency_mev"], rel=0.02)


def test_symmetry_spares_runs(mgb2):
    points = frozen_points(mgb2.node)
    assert {point["name"] for point in points if point["ratio"] < 0} == {"E2g"}
    assert {point["ratio"] for point in points if point["name"] != "E2g"} == {1}


def test_pw_x_computes_bands_only_to_check_the_model_at_rest_and_for_each_mode(mgb2):
    kinds = [job.inputs.parameters["CONTROL"]["calculation"] for job in pw_jobs(mgb2.node)]
    checks = jobs_of(mgb2.node, "ModelCheckWorkChain")
    assert kinds.count("bands") == len(checks) == 5
    assert all(0 < check.outputs.miss["level_ev"] < 0.015 for check in checks)


def test_no_displaced_run_keeps_its_wavefunctions(mgb2):
    for run in jobs_of(mgb2.node, "FrozenGeometryWorkChain"):
        folder = Path(run.outputs.remote_folder.get_remote_path())
        assert [each.name for each in folder.rglob("*") if "wfc" in each.name] == []
        assert list(folder.rglob("charge-density.*"))


def test_the_folders_hold_few_files_beside_the_states_at_rest(mgb2):
    folders = [Path(job.get_remote_workdir()) for job in mgb2.node.called_descendants if job.computer]
    counts = sorted(len(list(folder.rglob("*"))) for folder in folders)
    assert counts[-2] <= 11


def test_the_bar_ends_with_all_the_work_and_names_the_time_left(mgb2, monkeypatch):
    inputs = mgb2.node.get_builder_restart()
    cost = cost_of(inputs, plan_of(inputs))
    assert done_share(mgb2.node, cost) == pytest.approx(1)
    assert stage(mgb2.node, "fluctuation").base.extras.get(DONE_SHARE) > 0.9
    clock = itertools.chain([0], itertools.repeat(300))
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(progress, "done_share", lambda *_: 0.25)
    record = {
        "levelname": "REPORT",
        "msg": "[7|PwBaseWorkChain|results]: work chain completed",
        "dbnode_id": mgb2.node.pk,
    }
    reporter = progress.Reporter(cost)
    reporter.emit(logging.makeLogRecord(record))
    assert reporter.state() == "1 job done, 25% of the work, about 15 min left"


def fluctuation_alone(mgb2, code, modes):
    builder = WorkflowFactory("nonadiabatic.band_fluctuation").get_builder_from_protocol(
        stage(mgb2.node, "ground_state"), stage(mgb2.node, "phonons"), "fast", {"fluctuation": {"modes": modes}}
    )
    builder.pw.code = code
    return builder


def test_every_geometry_has_one_cell_and_one_fft_grid(mgb2):
    jobs = [job for job in pw_jobs(mgb2.node) if job.inputs.parameters["SYSTEM"]["ecutwfc"] == 22]
    assert len(jobs) == len(pw_jobs(mgb2.node)) - 2  # these two test the cutoff
    assert len({str(job.inputs.structure.cell) for job in jobs}) == 1
    assert len({str(job.outputs.output_parameters["fft_grid"]) for job in jobs}) == 1


def phonons_alone(mgb2, code):
    return WorkflowFactory("nonadiabatic.phonons").get_builder_from_protocol(
        code, mgb2.node.inputs.structure, "fast", COARSE_OVERRIDES
    )


def test_the_result_descends_from_the_file_through_calculations_alone(mgb2):
    seen = set()
    roots = []
    waiting = [mgb2.node.outputs.results]
    while waiting:
        data = waiting.pop()
        if data.creator is None:
            roots.append(data)
        elif data.creator.pk not in seen:
            seen.add(data.creator.pk)
            waiting += data.creator.base.links.get_incoming(link_type=LinkType.INPUT_CALC).all_nodes()
    assert {job.pk for job in pw_jobs(mgb2.node)} <= seen
    (file,) = {root.pk: root for root in roots if type(root) is orm.SinglefileData}.values()
    assert file.get_content() == (EXAMPLES / "MgB2.cif").read_text()
    # Only settings may lack a creator: no structure, k-point, band or array comes from nowhere.
    assert {type(root).__name__ for root in roots} == {"SinglefileData", "Dict", "Int", "UpfData", "InstalledCode"}
    settings = {key for root in roots if isinstance(root, orm.Dict) for key in root.keys()}  # noqa: SIM118
    assert not settings & {"points", "multiplets", "energy", "fermi_ev", "pattern"}


def test_phonons_alone_give_the_same_modes_and_keep_the_limit_of_jobs(mgb2, tmp_path, jobs_in_flight):
    outputs, node = run_get_node(phonons_alone(mgb2, own_code(tmp_path)))
    assert node.is_finished_ok
    assert max(jobs_in_flight) == 2
    alone = [mode["frequency_mev"] for mode in outputs["modes"]["multiplets"]]
    assert alone == pytest.approx([mode["frequency_mev"] for mode in read_results(mgb2.out)["modes"]], abs=0.1)


@pytest.mark.slow
def test_the_fluctuation_continues_finished_stages_and_survives_a_failed_mode(mgb2, tmp_path):
    outputs, node = run_get_node(fluctuation_alone(mgb2, own_code(tmp_path, fail=A2U_AT_RMS), ["A2u", "B1g"]))
    assert node.exit_status == 501
    assert "PwCalculation" in node.exit_message
    assert [mode["name"] for mode in outputs["fluctuation"]["modes"]] == ["B1g"]
    assert outputs["scan"]["complete"] is False
    assert "pw.x failed for A2u" in " ".join(outputs["scan"]["warnings"])
    assert (outputs["fluctuation"]["modes"][0]["verdict"], outputs["fluctuation"]["verdict"]) == (
        "adiabatic",
        "undecided",
    )


@pytest.mark.slow
def test_a_run_with_a_failed_refinement_keeps_its_results_and_says_so(mgb2, tmp_path):
    # Every new run of pw.x fails, and all the others are reused.
    failing = {"options": {"prepend_text": "grep -qs \"'scf'\" aiida.in && exit 1"}}
    (tmp_path / "wide.yaml").write_text(json.dumps({"fluctuation": {"refinement_ratios": [2.5]}, "pw": failing}))
    options = ["--overrides", tmp_path / "wide.yaml", "--mode", "E2g"]
    result = invoke("run", EXAMPLES / "MgB2.cif", "--out", tmp_path, *options, *COARSE)
    results = read_results(tmp_path)
    assert (result.exit_code, orm.load_node(results["uuid"]).exit_status) == (1, 501)
    assert (results["complete"], "incomplete: a job failed" in result.stdout) == (False, True)
    assert orm.load_node(results["uuid"]).outputs.fluctuation.scan["modes"][0]["complete"] is False
    assert any("lack 2 failed displacement" in warning for warning in results["warnings"])
    assert mode_of(results, "E2g")["crossing_angstrom"] == mode_of(read_results(mgb2.out), "E2g")["crossing_angstrom"]


@pytest.mark.slow
def test_a_failed_stage_is_named_and_the_finished_one_is_kept(mgb2, tmp_path):
    code = own_code(tmp_path, fail="'scf'.*nr1")
    result = invoke("run", EXAMPLES / "MgB2.cif", "--out", tmp_path, "--pw-code", code.full_label, *COARSE)
    assert result.exit_code == 1
    assert "The phonons failed. PwCalculation<" in result.stderr
    node = orm.QueryBuilder().append(WorkflowFactory("nonadiabatic.main"), tag="run").order_by({"run": {"id": "desc"}})
    assert "dense_bands" in node.first(flat=True).outputs.ground_state


def test_bands_at_other_k_points_or_left_at_zero_lack_k_points(mgb2):
    *_, other, run = (stage(check, "bands") for check in jobs_of(mgb2.node, "ModelCheckWorkChain"))
    assert not lacks_kpoints(run.inputs.kpoints, run.outputs.output_band)
    assert lacks_kpoints(other.inputs.kpoints, run.outputs.output_band)
    unfinished = run.outputs.output_band.clone()
    unfinished.set_bands(unfinished.get_bands() * (np.arange(len(unfinished.get_bands())) < 5)[:, None])
    assert lacks_kpoints(run.inputs.kpoints, unfinished)


def test_a_finished_ground_state_cannot_be_given_another_cutoff(mgb2):
    with pytest.raises(InputError, match="'ecutwfc_ry' cannot change a finished ground state"):
        WorkflowFactory("nonadiabatic.phonons").get_builder_from_protocol(
            ground_state=stage(mgb2.node, "ground_state"), overrides={"pw": {"ecutwfc_ry": 50}}
        )


def scf_runs(node):
    return [job.inputs.parameters["CONTROL"]["calculation"] for job in pw_jobs(node)].count("scf")


@pytest.mark.slow
def test_another_mass_or_temperature_reuses_the_runs_that_still_apply(mgb2, tmp_path):
    before = mode_of(read_results(mgb2.out), "A2u")
    (tmp_path / "in.yaml").write_text(json.dumps(UNCHECKED))
    options = ["--mode", "A2u", *COARSE, "--overrides", tmp_path / "in.yaml"]
    assert invoke("run", EXAMPLES / "MgB2.cif", "--out", tmp_path, *options, "--temperature", 400).exit_code == 0
    assert scf_runs(orm.load_node(read_results(tmp_path)["uuid"])) == 1  # the new rms amplitude alone
    assert invoke("run", EXAMPLES / "MgB2.cif", "--out", tmp_path, *options, "--mass", "B=10.013").exit_code == 0
    node = orm.load_node(read_results(tmp_path)["uuid"])
    assert (pw_jobs(stage(node, "ground_state")), pw_jobs(stage(node, "phonons")), scf_runs(node)) == ([], [], 1)
    # The boron sheet swings against the magnesium sheet.
    ratio = np.sqrt((1 / 24.305 + 1 / 20.026) / (1 / 24.305 + 1 / 21.62))
    assert mode_of(read_results(tmp_path), "A2u")["frequency_mev"] == pytest.approx(ratio * before["frequency_mev"])


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        ({"lda_plus_uu": True}, "did you mean 'lda_plus_u'"),
        ({"hubbard_u": {"Fe": 4}}, "names 'Fe', but the kinds are B, Mg"),
        ({"nspin": 2}, "goes together with"),
        ({"tot_magnetization": 1}, "goes together with"),
    ],
)
def test_pw_x_input_that_would_fail_or_be_misread_is_refused(mgb2, system, cause):
    with pytest.raises(InputError, match=cause):
        WorkflowFactory("nonadiabatic.main").get_builder_from_protocol(
            None, mgb2.node.inputs.structure, overrides={"pw": {"parameters": {"SYSTEM": system}}}
        )
