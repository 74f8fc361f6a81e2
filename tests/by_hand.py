"""pw.x and ph.x without this package: the second method that its runs are compared with."""

import os
import re
import subprocess
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
import spglib
from ase.io.espresso import write_espresso_in
from ase.units import Bohr, Hartree, Rydberg, invcm

from tests.helpers import PSEUDOS

SERIAL = {
    "OMP_NUM_THREADS": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
}


@dataclass
class Scf:
    energy_ev: float
    fermi_ev: list
    at_gamma_ev: np.ndarray
    forces_ev_per_angstrom: np.ndarray


def run(folder, program):
    environment = {**os.environ, **SERIAL}
    return subprocess.run(
        [program, "-in", "in"], cwd=folder, env=environment, capture_output=True, text=True, check=True
    ).stdout


def scf(folder, atoms, pseudos, mesh, hubbard="", **system):
    settings = {
        "pseudo_dir": str(PSEUDOS),
        "tprnfor": True,
        "occupations": "smearing",
        "smearing": "cold",
        "conv_thr": 1e-10,
    }
    with (folder / "in").open("w") as handle:
        write_espresso_in(handle, atoms, settings | system, pseudopotentials=pseudos, kpts=mesh)
    # ASE drops the Hubbard keywords of Quantum ESPRESSO 6.
    (folder / "in").write_text((folder / "in").read_text().replace("&SYSTEM\n", f"&SYSTEM\n{hubbard}\n"))
    run(folder, "pw.x")
    output = ElementTree.parse(folder / "pwscf.save" / "data-file-schema.xml").find("output")

    def numbers(tag):
        found = output.find(f".//{tag}")
        return [] if found is None else Hartree * np.array(found.text.split(), dtype=float)

    fermi_ev = list(numbers("two_fermi_energies")) or list(numbers("fermi_energy"))
    return Scf(numbers("etot")[0], fermi_ev, numbers("eigenvalues"), numbers("forces").reshape(-1, 3) / Bohr)


def _nscf(folder, mesh, occupations="smearing"):
    """Run pw.x on a mesh after `scf` in the same folder, and return the output in its XML file."""
    card = r"\g<1>{} {} {} 0 0 0\n".format(*mesh)
    text = re.sub(r"(K_POINTS automatic\n).*\n", card, (folder / "in").read_text())
    text = text.replace("'smearing'", f"'{occupations}'")
    # pw.x would take its threshold from that of the density, and work several times longer.
    text = text.replace("&ELECTRONS\n", "&ELECTRONS\ndiago_thr_init=1e-8, diago_david_ndim=4, diago_full_acc=T\n")
    (folder / "in").write_text(text.replace("&CONTROL\n", "&CONTROL\ncalculation='nscf'\n"))
    run(folder, "pw.x")
    return ElementTree.parse(folder / "pwscf.save" / "data-file-schema.xml").find("output")


def tetrahedron_fermi_ev(folder, mesh):
    """Return E_F from the optimised tetrahedra of pw.x, in the folder of a finished `scf`."""
    return Hartree * float(_nscf(folder, mesh, "tetrahedra_opt").findtext(".//fermi_energy"))


def bands_on_mesh_ev(folder, atoms, mesh):
    """Run pw.x after `scf` in the same folder, and return the energies (*mesh, band). One number gives a cube."""
    mesh = np.broadcast_to(mesh, 3)
    output = _nscf(folder, mesh)
    kpoints, energies = (
        np.array([each.text.split() for each in output.iterfind(f".//ks_energies/{tag}")], dtype=float)
        for tag in ("k_point", "eigenvalues")
    )
    kpoints = kpoints @ atoms.cell.array.T / (float(output.find("atomic_structure").get("alat")) * Bohr)
    whole_ev = np.full((*mesh, energies.shape[1]), np.nan)
    for rotation in spglib.get_symmetry((atoms.cell, atoms.get_scaled_positions(), atoms.numbers))["rotations"]:
        whole_ev[tuple((np.rint(kpoints @ rotation * mesh).astype(int) % mesh).T)] = Hartree * energies
    return whole_ev


def couplings_at_gamma_ev_per_angstrom(folder, atoms, bands):
    """Run ph.x after `scf` in the same folder, and return <m|∂H/∂u|n> at k = q = 0 as (3 × atom, m, n)."""
    scf_input = (folder / "in").read_text()
    (folder / "in").write_text("title\n&inputph tr2_ph=1e-16, fildvscf='dvscf' /\n0 0 0\n")
    run(folder, "ph.x")
    # Without symmetry pw.x would choose another FFT grid than the one that holds the potential.
    grid = ElementTree.parse(folder / "pwscf.save" / "data-file-schema.xml").find("output/basis_set/fft_grid").attrib
    system = ", ".join(f"{key}={value}" for key, value in {**grid, "nosym": "T", "noinv": "T", "nbnd": bands}.items())
    one_point = re.sub(r"K_POINTS automatic\n.*\n", "K_POINTS crystal\n1\n0 0 0 1\n", scf_input)
    one_point = one_point.replace("&CONTROL\n", "&CONTROL\ncalculation='nscf'\n")
    (folder / "in").write_text(one_point.replace("&SYSTEM\n", f"&SYSTEM\n{system}\n"))
    run(folder, "pw.x")
    options = f"fildvscf='dvscf', trans=.false., electron_phonon='ahc', ahc_nbnd={bands}, skip_upperfan=.true."
    (folder / "in").write_text(f"title\n&inputph {options}, ahc_dir='ahc/' /\n0 0 0\n")
    run(folder, "ph.x")
    return (
        np.fromfile(folder / "ahc" / "ahc_gkk_iq1.bin", complex).reshape(3 * len(atoms), bands, bands).mT
        * Rydberg
        / Bohr
    )


def phonons_mev(folder, q_cartesian):
    """Run ph.x after `scf` in the same folder; q is in units of 2π over the first cell vector's length."""
    (folder / "in").write_text("title\n&inputph tr2_ph=1e-14 /\n{} {} {}\n".format(*q_cartesian))
    return [1000 * invcm * float(each) for each in re.findall(r"(\S+) \[cm-1\]", run(folder, "ph.x"))]


def eliashberg_gaps_ev(folder, phonons_ev, alpha2f, mu_star, cutoff_ev, temperatures_k):
    """Return epw.x's isotropic gap at the first Matsubara frequency. Phonon energies are multiples of one step."""
    np.savetxt(folder / "a2f", np.column_stack([1000 * phonons_ev, alpha2f]), fmt="%.8f", header="meV, α²F")
    # It insists on a crystal, though the isotropic equations use none.
    crystal = ["1", "3", "1", *["1 0 0 0 1 0 0 0 1"] * 2, "1", "1", "0 0 0", "1 " * 10, "1", "F", "0 0 0"]
    (folder / "crystal.fmt").write_text("\n".join(crystal) + "\n")
    switches = "ep_coupling=F, elph=F, epwread=T, epwwrite=F, kmaps=T, wannierize=F, eliashberg=T, liso=T, limag=T"
    numbers = f"muc={mu_star}, wscut={cutoff_ev}, nqstep={len(phonons_ev)}, nsiter=2000, conv_thr_iaxis=1e-6"
    meshes = ", ".join(f"{name}{axis}=1" for name in ("nk", "nq", "nkf", "nqf") for axis in (1, 2, 3))
    temperatures = f"nstemp={len(temperatures_k)}, temps={', '.join(map(str, temperatures_k))}"
    (folder / "in").write_text(
        f"--\n&inputepw prefix='p', fila2f='a2f', {switches}, {numbers}, {meshes}, {temperatures} /\n"
    )
    run(folder, "epw.x")
    return np.array([np.loadtxt(path, skiprows=1)[0, 2] for path in sorted(folder.glob("p.imag_iso_*"))])


def bands(folder, kpoints):
    """Return the levels (k, band) at fractional k-points, in the folder of a finished `scf`."""
    text = (folder / "in").read_text().replace("&CONTROL\n", "&CONTROL\n   calculation = 'bands'\n")
    listed = "\n".join(f"{x:.10f} {y:.10f} {z:.10f} 1" for x, y, z in kpoints)
    (folder / "in").write_text(re.sub(r"K_POINTS automatic\n.*", f"K_POINTS crystal\n{len(kpoints)}\n{listed}", text))
    run(folder, "pw.x")
    found = ElementTree.parse(folder / "pwscf.save" / "data-file-schema.xml").iterfind("output//eigenvalues")
    return Hartree * np.array([each.text.split() for each in found], dtype=float)
