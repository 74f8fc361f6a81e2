"""What the interactive view is given, and the files for other programs."""

import itertools

import ase.io
import numpy as np
import pytest
from ase.spacegroup import crystal
from matplotlib.colors import to_rgb
from pymatgen.io.xcrysden import XSF
from scipy.spatial import ConvexHull

from aiida_nonadiabatic import load_results
from aiida_nonadiabatic.bands.fermi_surface import fermi_surface
from aiida_nonadiabatic.crystal.reciprocal.resampling import interpolated
from aiida_nonadiabatic.crystal.reciprocal.zone import mesh_points
from aiida_nonadiabatic.models.results import Results
from aiida_nonadiabatic.report.view import atoms, data
from aiida_nonadiabatic.report.view.export import write_exports
from aiida_nonadiabatic.report.view.fermi_bands import MODE_COUPLING, FermiBands
from tests.helpers import FIXTURES
from tests.model_crystal import in_plane, pi_bands, results_of, scanned

ELECTRONS = 2.22


def test_each_surface_holds_the_bands_of_its_own_geometry_for_both_signs():
    results = results_of(ELECTRONS)
    bands = FermiBands(*scanned(ELECTRONS))
    for mode in results.modes:
        cell = atoms.frozen_cell(results, mode)
        found = bands.energies_ev(mode.name)
        assert (min(found), max(found)) == pytest.approx((-mode.rms_angstrom, mode.rms_angstrom))
        for at, energies_ev in found.items():
            displaced = cell.displaced(at * np.array(mode.directions[0].pattern))
            exact_ev = pi_bands(displaced, 0.0, None, mesh_points(bands.mesh))[:, 0].T
            assert np.ptp(energies_ev - exact_ev) < 1e-5  # they differ by E_F alone


def test_the_mean_colour_of_the_surface_is_the_lambda_of_the_mode():
    results = results_of(ELECTRONS)
    bands = FermiBands(*scanned(ELECTRONS))
    mode = in_plane(results)
    both = bands.energies_ev()[0.0], bands.colours(results, mode)[MODE_COUPLING]
    rest_ev, colours = (interpolated(each[1], bands.mesh, (150, 150, 40)) for each in both)
    assert np.average(colours, weights=np.exp(-((rest_ev / 0.02) ** 2))) == pytest.approx(mode.coupling, rel=0.05)


@pytest.mark.parametrize(
    ("basis", "faces"),
    [(np.eye(3), 6), (1 - np.eye(3), 12), (1 - 2 * np.eye(3), 14), ([[1, 0, 0], [7.5, 0.75**0.5, 0], [0, 0, 2]], 8)],
)
def test_the_zone_has_its_faces_and_the_volume_of_a_reciprocal_cell(basis, faces):
    normals, edges = data.brillouin_zone(np.array(basis, dtype=float))
    assert len(normals) == faces
    assert ConvexHull(edges[:, 0]).volume == pytest.approx(abs(np.linalg.det(basis)), rel=1e-4)


def test_other_programs_read_the_surfaces_and_the_animation(tmp_path):
    results = results_of(ELECTRONS)
    bands = FermiBands(*scanned(ELECTRONS))
    mode = in_plane(results)
    (count, *_) = bands.mesh
    write_exports(results, bands, [mode], tmp_path)

    frames = ase.io.read(tmp_path / "E2g.axsf", ":", format="xsf")
    assert [
        np.linalg.norm(frames[i].positions - frames[0].positions, axis=1).max() for i in (5, 10, 15)
    ] == pytest.approx([mode.rms_angstrom, 0, mode.rms_angstrom], abs=1e-6)
    cell = atoms.frozen_cell(results, mode)
    displaced = cell.displaced(frames[5].positions - frames[0].positions)
    exact_ev = pi_bands(displaced, 0.0, None, mesh_points(bands.mesh))[:, 0, 1].reshape(bands.mesh)

    (grid,) = XSF.from_file(tmp_path / "E2g_plus.bxsf").bands.values()
    assert np.ptp(grid.data[-1, :-1, :-1, :-1] - exact_ev) < 1e-5
    assert np.array_equal(grid.data[:, count], grid.data[:, 0])
    assert grid.lattice @ cell.cell_angstrom.T == pytest.approx(2 * np.pi * np.eye(3), abs=1e-4)

    numbers = np.array((tmp_path / "E2g_plus_lambda.frmsf").read_text().split(), dtype=float)
    assert numbers[:5].tolist() == [*bands.mesh, 1, len(grid.data)]
    energies_ev, colours = numbers[14:].reshape(2, -1, *bands.mesh)
    assert np.ptp(energies_ev[-1] - exact_ev) < 1e-5
    assert colours.min() >= 0
    # Zero is the Fermi level of this geometry.
    filled = fermi_surface(energies_ev[-1].reshape(-1, 1), bands.mesh, ELECTRONS / 2 - 1)
    assert filled.fermi_ev == pytest.approx(0, abs=0.005)


def test_a_mode_of_a_supercell_moves_its_atoms_and_says_that_the_surface_stays_at_rest():
    keywords = {"mesh": (30, 30, 1), "repeats": (2, 2, 1)}
    results = results_of(2.3, **keywords)
    mode = results.modes[-1]
    view = data.of_mode(results, mode, FermiBands(*scanned(2.3, **keywords)))
    assert len(atoms.frozen_cell(results, mode).kinds) == 8
    assert view["steps"][-1]["origins"] == "Bands: computed. Fermi surface: not computed here, and shown at rest."
    assert view["steps"][data.STEPS_EACH_SIDE]["origins"] == "Bands: computed. Fermi surface: computed."


def test_a_run_without_elements_gets_them_from_the_names_of_its_kinds_or_else_their_masses():
    stored = results_of(2.0, onsite_ev=0.7).model_dump(exclude={"symbols", "audited"})
    stored |= {"schema": 1, "kinds": ["N2", "up"], "settings": {"masses_amu": {"N2": 12.0, "up": 12.5}}}
    results = Results.model_validate(stored)
    assert [kind.symbol for kind in atoms.frozen_cell(results, results.modes[0]).kinds] == ["N", "C"]


def test_a_compressed_hydride_shows_its_cage_and_not_every_contact():
    cell = crystal("YH", [(0, 0, 0), (0.25, 0, 0.5)], spacegroup=229, cellpar=3.55).repeat(2)
    assert {cell.symbols[pair].get_chemical_formula() for pair in atoms._bonds(list(cell.symbols), cell.positions)} == {
        "H2"
    }


def test_the_slider_marks_a_crossing_only_where_its_text_changes_to_one():
    marked = set()
    for name in ("crystal", "matrix-elements", "converge"):
        results = load_results(FIXTURES / "format-2" / name)
        for mode in results.modes:
            view = data.of_mode(results, mode, None)
            for step in view["steps"]:
                is_past_a_mark = any(step["at"] / at > 1 for at in view["crossings"])
                assert is_past_a_mark == ("it has crossed" in step["state"])
            assert all(abs(at) <= view["steps"][-1]["at"] for at in view["crossings"])
            marked.add(len(view["crossings"]))
    assert marked == {0, 2}


def test_many_bands_all_differ_in_colour():
    colours = [to_rgb(each) for each in data.band_colours(16)]
    assert len(colours) == 16
    assert min(np.linalg.norm(np.subtract(*pair)) for pair in itertools.combinations(colours, 2)) > 0.2
