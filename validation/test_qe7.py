"""The same runs on Quantum ESPRESSO 6.7 and on each build of version 7. `make test-qe7` runs this file."""

import numpy as np
import pytest
from ase.build import bulk

from tests.helpers import EXAMPLES, mode_of, points_at
from tests.installations import PROGRAMS, qe7, wrapper
from tests.readers.pw_runs import pw_input
from validation.test_molecules import launch

SHORT = {"fluctuation": {"refinement_ratios": []}}
ALUMINIUM = "--protocol fast --ecutwfc 10 --kpoints 4 4 4 --dense-kpoints 4 4 4 --dfpt 2 2 2"
ZONE = {"fluctuation": {"search_window_ev": 0.01}, "post": {"zone_smearing_ev": 0.24}}
# The order of type II: (111) planes of opposite spins.
NICKEL_OXIDE = pw_input(
    "ibrav=0, a=4.17, nat=4, nspin=2, starting_magnetization(1)=0.5, starting_magnetization(2)=-0.5",
    "CELL_PARAMETERS alat\n1 .5 .5\n.5 1 .5\n.5 .5 1\n"
    "ATOMIC_POSITIONS crystal\nNi1 0 0 0\nNi2 .5 .5 .5\nO .25 .25 .25\nO .75 .75 .75",
    "Ni1 58.69 Ni.UPF\nNi2 58.69 Ni.UPF\nO 16 O.UPF",
)


def installed(run, executable):
    code = run.code(executable)
    run.call("setup", "--beside", code)
    return code


@pytest.fixture(scope="module", params=["7.5", "7.2", "7.4"])
def on_both(run, request):
    codes = {"6.7": "pw@localhost", request.param: installed(run, qe7(request.param))}

    def both(name, structure, options, overrides=None):
        return [run(f"{name}-{each}", structure, f"{options} --pw-code {codes[each]}", overrides) for each in codes]

    both.codes = codes
    return both


def test_silicon_with_matrix_elements(on_both, check):
    options = "--protocol fast --ecutwfc 14 --kpoints 4 4 4 --dense-kpoints 4 4 4 --matrix-elements"
    old, new = on_both("Si", bulk("Si"), options, SHORT)
    check.equal("verdict", new["verdict"], old["verdict"])
    for name, value in {
        "gap, eV": lambda each: each["band_gap_ev"],
        "T2g, meV": lambda each: mode_of(each, "T2g")["frequency_mev"],
        "slope at Γ": lambda each: points_at(mode_of(each, "T2g"), "Γ")[0]["deformation_potential_ev_per_angstrom"],
        "largest matrix element, eV": lambda each: np.abs(
            mode_of(each, "T2g")["matrix_elements"]["eigenvalues_at_gamma_ev"]
        ).max(),
    }.items():
        check.near(name, value(new), value(old), share=0.002)


@pytest.mark.parametrize("route", ["matrix_elements", "linewidths"])
def test_aluminium_with_ph_x(on_both, route, check):
    old, new = (
        each["whole_zone"]
        for each in on_both(f"Al-{route}", bulk("Al"), ALUMINIUM, ZONE | {"dfpt": {"couplings": route}})
    )
    check.near("λ", new["lambda"], old["lambda"], share=0.005)
    check.near(
        "highest phonon, meV",
        *(np.max([q["frequency_mev"] for q in each["phonons"]]) for each in (new, old)),
        share=0.002,
    )


def test_the_file_names_of_a_build_without_mpi(run, check, tmp_path):
    """Scripts around 6.7 leave ph.x's potential under the name that it has without MPI, and take only that name."""
    files = "for file in $(find -L out/_ph0 -name '*.dvscf*'); do"
    for program in PROGRAMS:
        wrapper(tmp_path, program)
    with (tmp_path / "ph.x").open("a") as script:
        script.write(f'{files} mv "$file" "${{file%1}}"; done\n')
    wrapper(tmp_path, "dvscf_q2r", f'{files} cp "$file" "$file"1; done')
    settings = ZONE | {"dfpt": {"couplings": "matrix_elements"}}
    found, usual = (
        run(f"Al-{name}", bulk("Al"), f"{ALUMINIUM} --pw-code {code}", settings)
        for name, code in (("serial", installed(run, tmp_path / "pw.x")), ("parallel", "pw@localhost"))
    )
    check.near("λ", found["whole_zone"]["lambda"], usual["whole_zone"]["lambda"], share=1e-4)


def test_hydrogen_molecule(run, on_both, check):
    options = "--protocol fast --box 8 --pseudo-family nonadiabatic/debian-lda"
    old, new = (
        launch(run, "molecule", f"H2-{name}", EXAMPLES / "H2.xyz", f"{options} --pw-code {code}")
        for name, code in on_both.codes.items()
    )
    check.equal("cutoff found, Ry", new["settings"]["ecutwfc"], old["settings"]["ecutwfc"])
    for key in ("frequency_mev", "coupling_mev"):
        check.near(key, *(each["levels"][0]["modes"][0][key] for each in (new, old)), share=0.002)


_STAGES = """
from aiida import orm
from aiida_nonadiabatic.calculations.ground_state import read_structure_file
from aiida_nonadiabatic.cli.foreground import run_in_foreground

structure, overrides = read_structure_file(orm.SinglefileData({file!r})), {overrides!r}
first, second = (WorkflowFactory("nonadiabatic." + name) for name in ("ground_state", "phonons"))
rest = run_in_foreground(first.get_builder_from_protocol({code!r}, structure, "fast", overrides))
assert rest.is_finished_ok, rest.exit_message
phonons = run_in_foreground(second.get_builder_from_protocol(protocol="fast", ground_state=rest))
scf, bands_ev = rest.outputs.scf_parameters, rest.outputs.dense_bands.get_bands()
found = dict(
    moments=[scf["total_magnetization"], scf["absolute_magnetization"]],
    gap_ev=bands_ev[..., 16].min() - bands_ev[..., 15].max(),
    frequencies_mev={{each["name"]: each["frequency_mev"] for each in phonons.outputs.modes["multiplets"]}},
)
"""


def test_antiferromagnetic_nickel_oxide(run, on_both, check, tmp_path):
    """The ground state and the phonons."""
    file = tmp_path / "NiO.in"
    file.write_text(NICKEL_OXIDE + "HUBBARD atomic\nU Ni1-3d 5\nU Ni2-3d 5\n")
    overrides = {
        "pseudo_family": run.family("Ni.pz-nd-rrkjus.UPF", "O.pz-rrkjus.UPF"),
        "pw": {"ecutwfc_ry": 30},
        "ground_state": {"kpoints": [2, 2, 2], "dense_kpoints": [4, 4, 4], "relax": "none"},
    }
    old, new = (
        run.evaluate(_STAGES.format(file=str(file), overrides=overrides, code=code)) for code in on_both.codes.values()
    )
    for total_bohr, absolute_bohr in (old["moments"], new["moments"]):
        check.near("total moment, μB", total_bohr, 0, margin=0.01)
        check.between("absolute moment of two Ni, μB", absolute_bohr, 2, 4)
    check.between("gap on 6.7, eV", old["gap_ev"], 1, 4)
    check.near("gap, eV", new["gap_ev"], old["gap_ev"], margin=0.01)
    for name, frequency_mev in old["frequencies_mev"].items():
        check.near(f"{name}, meV", new["frequencies_mev"][name], frequency_mev, share=0.005)
