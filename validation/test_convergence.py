"""`--converge` and the error bars on the E2g mode of MgB2, against pw.x by hand with every setting finer."""

import math
from concurrent.futures import ThreadPoolExecutor

import ase.io
import numpy as np
from scipy.ndimage import zoom
from scipy.optimize import brentq
from scipy.special import ndtr

from tests import by_hand
from tests.helpers import EXAMPLES, mode_of, points_at
from tests.helpers import PSEUDOS as DEBIAN
from validation.crystals import SSSP

# The boron of Debian's set is so hard that the frequency still swings by 1 % at 60 Ry.
PSEUDOS = {"Mg": "Mg.pbe-n-kjpaw_psl.0.3.0.UPF", "B": "b_pbe_v1.4.uspp.F.UPF"}
FINER = 1.25
STEP_ANGSTROM = 0.002
HBAR2_MEV_AMU_ANGSTROM2 = 4.18016
# The mesh is splined so many times finer, which this Gaussian then resolves.
ZOOM = 4
WIDTH_EV = 0.03


def stretched(folder, sign, settings, files, source):
    """Return the force in eV/Å that pulls a B-B bond back, and the bands on the whole dense mesh."""
    atoms = ase.io.read(EXAMPLES / "MgB2.cif")
    first, second = np.flatnonzero(atoms.numbers == 5)
    axis = atoms.get_distance(first, second, mic=True, vector=True) / atoms.get_distance(first, second, mic=True)
    atoms.positions[[first, second]] += sign * STEP_ANGSTROM * np.array([-axis, axis])
    mesh, dense = ([2 * math.ceil(FINER * n / 2) for n in settings[name]] for name in ("kpoints", "dense_kpoints"))
    system = {f"ecut{name}": FINER * settings[f"ecut{name}_ry"] for name in ("wfc", "rho")}
    system |= {"degauss": settings["degauss_ry"] / FINER, "conv_thr": 1e-11, "nbnd": 7, "pseudo_dir": str(source)}
    folder.mkdir()
    forces = by_hand.scf(folder, atoms, files, mesh, **system).forces_ev_per_angstrom
    return forces[first] @ axis, by_hand.bands_on_mesh_ev(folder, atoms, dense)


def brute_force(folder, settings, files=PSEUDOS, source=SSSP):
    """Return ħω in meV, λ, and the levels from E_F in eV."""
    with ThreadPoolExecutor() as pool:
        runs = pool.map(lambda sign: stretched(folder / str(sign), sign, settings, files, source), (1, -1))
        (pull, plus_ev), (push, minus_ev) = runs
    mass_amu = ase.Atom("B").mass
    phonon_mev = np.sqrt(1000 * HBAR2_MEV_AMU_ANGSTROM2 * (pull - push) / (2 * STEP_ANGSTROM) / mass_amu)
    rest_ev = (plus_ev + minus_ev) / 2
    slopes = (plus_ev - minus_ev) / (2 * STEP_ANGSTROM)

    def splined(values):
        """Bands 3 to 5 hold the Fermi surface, and four of the eight electrons."""
        return np.array([zoom(values[..., band], ZOOM, mode="grid-wrap", grid_mode=True) for band in (2, 3, 4)])

    fine_ev = splined(rest_ev)
    fermi_ev = brentq(lambda level: 6 * ndtr((level - fine_ev) / WIDTH_EV).mean() - 4, fine_ev.min(), fine_ev.max())
    deltas_per_ev = np.exp(-(((fine_ev - fermi_ev) / WIDTH_EV) ** 2) / 2) / (np.sqrt(2 * np.pi) * WIDTH_EV)
    # Symmetry keeps E_F still, and the two partners add the same.
    zero_point_angstrom2 = HBAR2_MEV_AMU_ANGSTROM2 / (2 * phonon_mev) / (2 * mass_amu)
    coupling = 2000 / phonon_mev * 2 * zero_point_angstrom2 * 3 * (deltas_per_ev * splined(slopes**2)).mean()
    half, _, top = np.array(rest_ev.shape[:3]) // 2
    at_m_ev = rest_ev[[half, 0, half], [0, half, half], 0].mean(axis=0)
    levels_ev = {"Γ": rest_ev[0, 0, 0, 2:4].mean(), "A": rest_ev[0, 0, top, 2:4].mean(), "M": at_m_ev[3]}
    return phonon_mev, coupling, {label: level_ev - fermi_ev for label, level_ev in levels_ev.items()}


def test_converged_e2g_against_brute_force(run, check, tmp_path):
    overrides = {
        "pseudo_family": run.family(*PSEUDOS.values(), source=SSSP),
        "pw": {"ecutwfc_ry": 30, "ecutrho_ry": 240},
    }
    found = run("MgB2-converged", EXAMPLES / "MgB2.cif", "--mode E2g --converge --budget 20", overrides)
    check.equal("converged", found["convergence"]["reason"], None)
    check.equal("warnings about convergence", [each for each in found["warnings"] if "converged" in each], [])
    mode = mode_of(found, "E2g")
    (phonon_mev, coupling, levels_ev) = brute_force(tmp_path, found["convergence"]["settings"])
    check.near("ħω, meV", mode["frequency_mev"], phonon_mev, share=0.02)
    check.near("λ", mode["lambda"], coupling, share=0.05)
    for label, level_ev in levels_ev.items():
        check.near(f"level at {label}, eV", points_at(mode, label)[0]["energy_ev"], level_ev, margin=0.01)


def test_the_error_bars_of_the_demo_hold_the_values_at_far_finer_settings(run, check, tmp_path):
    mode = mode_of(run("MgB2-demo", EXAMPLES / "MgB2.cif", ""), "E2g")
    fine = {"ecutwfc_ry": 88, "ecutrho_ry": 352, "degauss_ry": 0.015}
    fine |= {"kpoints": (19, 19, 14), "dense_kpoints": (28, 28, 19)}
    phonon_mev, coupling, levels_ev = brute_force(
        tmp_path, fine, {"Mg": "Mg.pz-n-vbc.UPF", "B": "B.pz-vbc.UPF"}, DEBIAN
    )
    errors = mode["sampling_error"]
    error_ev = sum(errors[f"{name}_ev"] for name in ("fermi_energy", "band_model", "cutoff", "scf_mesh"))
    check.near("ħω, meV", mode["frequency_mev"], phonon_mev, margin=mode["frequency_error_mev"])
    check.between("λ by hand", coupling, *mode["lambda_range"])
    level_ev = points_at(mode, "Γ")[0]["energy_ev"]
    too_small = "the coarser mesh shows too little of the error"
    check.near("level at Γ, eV", level_ev, levels_ev["Γ"], margin=error_ev, known_miss=too_small)
