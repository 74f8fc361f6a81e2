import json

import numpy as np
import pytest
from ase.build import bulk
from scipy.special import erfc

from aiida_nonadiabatic.couplings.wannier.lattice_sums import LatticeMatrix
from aiida_nonadiabatic.couplings.wannier.recipe import Attempt, Recipe, first_recipe, judge, next_recipe
from aiida_nonadiabatic.crystal.symmetry import Symmetry
from aiida_nonadiabatic.errors import InputError
from aiida_nonadiabatic.workflows.protocols import load_protocol
from tests.helpers import EXAMPLES, from_ase, invoke

RECIPE = Recipe(kpoints=[6, 6, 4], functions=2, excluded=1, scdm_mu_ev=0, scdm_sigma_ev=1, fermi_ev=5)


def bands_ev(*ranges):
    return np.transpose([np.linspace(*each, 50) for each in ranges])


def test_the_first_recipe_leaves_out_semicore_bands_and_takes_its_window_from_the_fit():
    energies_ev = bands_ev((-50, -49), (-25, -23), (-14, -9), (-2, 3), (4, 12), (10, 20), (15, 30))
    found = first_recipe((4, 4, 4), 5, energies_ev, erfc((energies_ev - 14) / 3) / 2, 0.0)
    assert (found.excluded, found.functions, found.bands) == (2, 3, 11)
    assert (found.scdm_mu_ev, found.scdm_sigma_ev) == pytest.approx((5, 3), abs=0.01)


def test_there_is_a_function_for_each_band_near_the_fermi_level_even_with_fewer_orbitals():
    energies_ev = bands_ev((-6, 1), (-1, 4), (1.5, 7), (2.5, 9))
    found = first_recipe((4, 4, 4), 1, energies_ev, erfc(energies_ev / 3) / 2, 0.0)
    assert found.functions == 3
    assert found.frozen_top_ev(energies_ev) == 2
    assert found.model_copy(update={"functions": 2}).frozen_top_ev(energies_ev) == pytest.approx(1.49)


@pytest.mark.parametrize(("third_miss_ev", "functions"), [(0.1, 3), (0.3, 2)])
def test_tries_take_a_finer_mesh_and_more_functions_in_turn(third_miss_ev, functions):
    zone = Symmetry.of(from_ase(bulk("Mg"))).zone
    attempts = []
    recipe = RECIPE
    for miss_ev in (0.4, 0.2, third_miss_ev):
        attempts.append(Attempt(**dict(recipe), miss_ev=miss_ev, worst_ev=1, spread_angstrom2=1, passed=False))
        recipe = next_recipe(attempts, (3, 3, 2), zone)
    tried = [(each.kpoints, each.functions) for each in (*attempts[1:], recipe)]
    assert tried == [([9, 9, 6], 2), ([9, 9, 6], 3), ([12, 12, 8], functions)]


@pytest.mark.parametrize(
    ("theirs_ev", "passed"),
    [
        ([[5.03, 12]] * 100, True),
        ([[5.06, 9]] * 100, False),
        ([[5, 9]] * 99 + [[5.3, 9]], False),  # one level far off
        ([[5, 9]] * 99 + [[5, 5.5]], False),  # a band that the functions lack
    ],
)
def test_functions_are_judged_by_the_levels_near_the_fermi_level(theirs_ev, passed):
    flat_ev = LatticeMatrix.of(np.diag([5.0, 9.0])[None] + 0j, np.eye(3), (1, 1, 1), np.zeros((2, 3)))
    energies_ev = np.insert(theirs_ev, 0, -30.0, axis=1)
    assert judge(RECIPE, flat_ev, np.zeros((100, 3)), energies_ev, 0.05)[2] is passed


@pytest.mark.parametrize(
    ("name", "arguments", "kpoints", "qpoints"),
    [
        ("Al.POSCAR", ["--wannier"], [8, 8, 8], [4, 4, 4]),
        ("Al.POSCAR", ["--wannier", 10, 10, 10], [10, 10, 10], [5, 5, 5]),
        ("Al.POSCAR", ["--wannier", "--dfpt", 6, 6, 6], [12, 12, 12], [6, 6, 6]),
        ("MgB2.cif", ["--wannier"], [8, 8, 6], [4, 4, 3]),
    ],
)
def test_inspect_gives_the_meshes_that_follow_from_the_rules(name, arguments, kpoints, qpoints):
    found = json.loads(invoke("inspect", *arguments, "--json", EXAMPLES / name).stdout)
    assert found["wannier"] == {"kpoints": kpoints, "qpoints": qpoints}
    assert "couplings" not in found["jobs"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--dfpt", 4, 4, 4, "--wannier", 6, 6, 6], "must be a multiple of that of --dfpt, 4 4 4"),
        (["--dfpt", 2, 2, 2, "--wannier", 6, 6, 4], "breaks the symmetry"),
        (["--dfpt", 2, 2, 2, "--wannier", 40, 40, 40], "more points than pw.x accepts"),
        (["--wannier", 6, 6], "three numbers"),
        (["--wannier", 0, 0, 0], "greater than 0"),
    ],
)
def test_meshes_that_cannot_work_are_refused(arguments, cause):
    result = invoke("inspect", EXAMPLES / "Al.POSCAR", *arguments)
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert cause in result.output


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"wannier": {"max_tries": 2}}, "which is not given"),
        ({"wannier": {"enabled": True}, "dfpt": {"couplings": "none"}}, "is `none`"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        load_protocol(None, overrides)
