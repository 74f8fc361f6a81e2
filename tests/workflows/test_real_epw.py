"""A small run of the real projwfc.x and epw.x, on meshes too coarse for a physical λ."""

import json
from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from aiida.plugins import WorkflowFactory
from ase.build import bulk

from aiida_nonadiabatic.calculations.nodes import retrieved_text
from aiida_nonadiabatic.cli.foreground import run_in_foreground
from aiida_nonadiabatic.couplings.wannier.grids import LEVEL_NODES, phonon_nodes_ev
from aiida_nonadiabatic.errors import InputError
from aiida_nonadiabatic.espresso.epw import read_centres_angstrom, read_projectabilities
from aiida_nonadiabatic.models.archive import open_archive
from aiida_nonadiabatic.physics import fan_migdal_self_energy_ev
from aiida_nonadiabatic.physics.pair_density import GRID_EV
from aiida_nonadiabatic.post.dressing import Dressing
from aiida_nonadiabatic.post.input_file import PostInput
from tests.browser import View, opened
from tests.couplings.against_epw import DESCRIBE, SharedMesh
from tests.helpers import EXAMPLES, invoke, read_results
from tests.installations import hidden_code, jobs_of, wrapper

ALUMINIUM = [EXAMPLES / "Al.POSCAR", *"--protocol fast --ecutwfc 10 --kpoints 4 4 4 --dense-kpoints 8 8 8".split()]  # noqa: SIM905
COARSE = {"tolerance_ev": 0.3, "error_share": 0.1}


@pytest.fixture(scope="module")
def aluminium(profile, tmp_path_factory):
    """Its first functions miss, and its first job of epw.x dies without a word."""
    out = tmp_path_factory.mktemp("wannier")
    once = f'if grep -q wannierize aiida.in && mkdir "{out}/died" 2> /dev/null; then exit 1; fi'
    settings = {
        "dfpt": {"codes": {"epw": hidden_code(wrapper(out, "epw", once)).full_label}},
        "wannier": COARSE,
        "ground_state": {"path_spacing_per_angstrom": 0.3},
        "fluctuation": {"search_window_ev": 1.0},
        "post": {"mu_star": [0]},
    }
    (out / "in.yaml").write_text(json.dumps(settings))
    result = invoke(
        "run", *ALUMINIUM, "--dfpt", 2, 2, 2, "--wannier", 4, 4, 4, "--out", out, "--overrides", out / "in.yaml"
    )
    assert result.exit_code == 0, result.output
    assert "Over the whole zone, to lowest order" in result.output
    assert "Sheets of the Fermi surface" in (out / "report.html").read_text(encoding="utf-8")
    return read_results(out) | {"folder": out}


def test_the_fermi_surface_is_coloured_by_the_lambda_and_the_gap_of_its_patches(aluminium):
    found = aluminium["whole_zone"]["wannier"]
    folder = aluminium["folder"]
    for name, field in (("lambda", "lambda"), ("gap", "gap_mev")):
        numbers = np.array((folder / "export" / f"fermi_surface_{name}.frmsf").read_text().split(), dtype=float)
        energies_ev, colours = numbers[14:].reshape(2, -1)
        values, weights = ([patch[key] for patch in found["patches"]] for key in (field, "dos_per_ev"))
        assert colours[np.abs(energies_ev) < 1].mean() == pytest.approx(np.average(values, weights=weights), rel=0.1)
    with opened(folder / "report.html") as page:
        view = View(page)
        view.change(lambda: view.element.locator("select").select_option(label="Gap (meV)"))
        assert np.median(view.traces("surface")["band 2"]["intensity"]) == pytest.approx(np.median(values), rel=0.2)
        assert "Margine and Giustino 2013" in page.locator("#methods + p").inner_text()


@pytest.fixture
def stage(aluminium):
    return orm.load_node(aluminium["nodes"]["wannier"])


def test_functions_that_miss_are_built_again_and_a_job_that_dies_is_repeated(aluminium, stage):
    tries = aluminium["whole_zone"]["wannier"]["tries"]
    assert [(each["kpoints"][0], each["passed"]) for each in tries] == [(4, False), (6, True)]
    assert [job.exit_status for job in jobs_of(stage, "EpwCalculation")] == [300, 0, 0, 0]


def test_the_matrices_stay_on_the_computer_and_no_copy_of_the_wavefunctions_does(stage):
    folder = Path(stage.outputs.matrices.get_remote_path())
    assert sorted(path.name for path in (folder / "matrices").iterdir()) == ["aiida.epmatwp", "epwdata.fmt"]
    assert [path.name for path in (folder / "out").iterdir()] == ["aiida.save"]
    for job in jobs_of(stage, "EpwCalculation", "ReductionCalculation"):
        assert not [name for name in job.outputs.retrieved.list_object_names() if "epmat" in name or "fmt" in name]


def test_lambda_is_that_of_epw_x_on_a_shared_mesh(stage, tmp_path):
    names = {"load_node": orm.load_node, "uuid": stage.uuid}
    exec(DESCRIBE, names)
    shared = SharedMesh(names["found"], (5, 5, 5), 0.5, 4.0)
    assert shared.own_lambda() == pytest.approx(shared.epw_lambda(tmp_path / "fine"), rel=0.002)


def test_the_parts_of_lambda_add_up_and_the_gap_closes_towards_tc(aluminium):
    zone = aluminium["whole_zone"]
    found = zone["wannier"]
    for parts in (found["sheets"], found["patches"]):
        assert sum(each["lambda"] * each["dos_per_ev"] for each in parts) == pytest.approx(
            zone["lambda"] * found["dos_per_ev"]
        )
    assert zone["spectrum"]["cumulative_lambda"][-1] == pytest.approx(zone["lambda"], abs=1e-4)
    assert found["anisotropic"]["tc_k"] > zone["tc_eliashberg_k"]
    assert (np.diff([patch["matsubara_gaps_mev"] for patch in found["patches"]])[:, 1:] < 0).all()
    # 2.357 mJ/(mol K²) for one state per eV, and two spins.
    assert found["specific_heat_mj_per_mol_k2"] == pytest.approx(
        4.714 * found["dos_per_ev"] * (1 + zone["lambda"]), rel=1e-3
    )


def test_each_level_has_the_fan_migdal_self_energy_and_a_weight_of_one(aluminium, tmp_path):
    post = orm.load_node(aluminium["nodes"]["post-processing"])
    path = tmp_path / "input.npz"
    path.write_bytes(post.base.repository.get_object_content("input.npz", "rb"))
    given = PostInput.of(*open_archive(path))
    dressing = Dressing(given, {name.removeprefix("wannier_"): values for name, values in given.arrays.items()})
    squares_ev2 = dressing.arrays["levels_ev2"][0].mean(axis=0)
    z_ev = np.linspace(-1, 1, 5) + 0.3j
    nodes_ev = phonon_nodes_ev(dressing.highest_ev, LEVEL_NODES)
    expected_ev = fan_migdal_self_energy_ev(z_ev, GRID_EV[:, None], squares_ev2, nodes_ev, 0)
    assert dressing.self_energy(squares_ev2)(z_ev) == pytest.approx(expected_ev, rel=0.01)
    levels = aluminium["whole_zone"]["wannier"]["levels"]
    assert [level["total_weight"] for level in levels] == pytest.approx([1] * len(levels), abs=1e-3)


def test_post_iterates_the_self_energies_of_the_stage(aluminium, stage):
    again = json.loads(
        invoke("post", stage.pk, "--self-consistent", "--temperature", 300, "--mu-star", 0.25, "--json").stdout
    )
    solved = again["whole_zone"]["wannier"]["self_consistency"]
    assert again["whole_zone"]["lambda"] == aluminium["whole_zone"]["lambda"]
    assert solved["converged"]
    # Above the Debye temperature ħ/τ nears 2πλkT.
    assert 0.6582 / solved["lifetime_fs"][0] == pytest.approx(
        2 * np.pi * again["whole_zone"]["lambda"] * 0.02585, rel=0.2
    )


def test_bands_that_never_pass_give_no_lambda(aluminium, stage):
    earlier = [orm.load_node(aluminium["nodes"][name]) for name in ("dfpt", "fluctuation")]
    overrides = {
        "wannier": {"kpoints": [4, 4, 4], "max_tries": 2},
        "dfpt": {"codes": {"epw": stage.inputs.codes.epw.full_label}},
    }
    node = run_in_foreground(
        WorkflowFactory("nonadiabatic.wannier").get_builder_from_protocol(*earlier, None, overrides)
    )
    assert (node.exit_status, list(node.outputs)) == (402, [])
    assert "finer mesh than 6 6 6" in node.exit_message
    assert not jobs_of(node, "PwCalculation", "EpwCalculation")


def test_outputs_that_are_cut_off_are_refused(stage):
    (projwfc,) = jobs_of(stage, "ProjectabilityCalculation")
    functions = jobs_of(stage, "EpwCalculation")[1]
    text = retrieved_text(projwfc, "aiida.out")
    log = retrieved_text(functions, "aiida.wout")
    assert (read_projectabilities(text)[0], read_centres_angstrom(log)[0].shape) == (4, (4, 3))
    with pytest.raises(InputError, match="cut off"):
        read_projectabilities(text[: text.rindex("|psi|")])
    with pytest.raises(InputError, match="no final state"):
        read_centres_angstrom(log[: log.rindex("WF centre")])


@pytest.mark.parametrize(
    ("arguments", "overrides", "cause"),
    [
        (["--wannier"], {"pw": {"parameters": {"SYSTEM": {"nspin": 2, "tot_magnetization": 1}}}}, "with spin"),
        (["--dfpt", 2, 2, 2, "--self-consistent"], {}, "needs the couplings of a run with --wannier"),
    ],
)
def test_what_the_route_cannot_do_is_refused_before_any_job(profile, tmp_path, arguments, overrides, cause):
    (tmp_path / "in.yaml").write_text(json.dumps(overrides))
    result = invoke("run", *ALUMINIUM, *arguments, "--out", tmp_path, "--overrides", tmp_path / "in.yaml")
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert cause in result.output


def test_ultrasoft_files_are_refused(nickel_family, tmp_path):
    bulk("Ni", a=3.5).write(tmp_path / "Ni.cif")
    result = invoke("run", tmp_path / "Ni.cif", "--wannier", "--pseudo-family", nickel_family, "--out", tmp_path)
    assert "needs norm-conserving pseudopotentials, and Ni.pz-nd-rrkjus.UPF" in result.output
