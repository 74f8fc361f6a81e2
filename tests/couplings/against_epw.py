"""epw.x's own sums on the matrices of a finished run, and the same sums from this package's interpolation."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aiida_nonadiabatic.couplings.wannier.grids import binned_phonons, phonon_nodes_ev
from aiida_nonadiabatic.couplings.wannier.model import Geometry, WannierModel
from aiida_nonadiabatic.crystal.reciprocal.zone import mesh_points
from aiida_nonadiabatic.espresso.epw import EpwMatrices
from aiida_nonadiabatic.physics.constants import SLOWEST_MEV
from aiida_nonadiabatic.physics.eliashberg import Pairing
from tests import by_hand

# For `verdi run`, with the `uuid` of a WannierWorkChain.
DESCRIBE = """
stage = load_node(uuid)
given = stage.outputs.reduced.creator.inputs.arrays
found = {name: given.get_array(name).tolist() for name in ("cell_angstrom", "masses_amu", "kpoints", "qpoints")}
found |= dict(folder=stage.outputs.matrices.get_remote_path())
found |= dict(fermi_ev=float(stage.outputs.reduced.get_array("fermi_ev")))
found |= dict(functions=stage.outputs.summary["attempts"][-1]["functions"])
"""


@dataclass
class SharedMesh:
    """One mesh for k and q, with Gaussians of standard deviation `smearing_ev` on the states within `window_ev`."""

    run: dict
    mesh: tuple
    smearing_ev: float
    window_ev: float

    def epw(self, folder, more):
        """Return what epw.x prints for its fine sums, in a new folder."""
        source = shutil.copytree(
            self.run["folder"], folder, symlinks=True, ignore=shutil.ignore_patterns("matrices", "selecq.fmt")
        )
        for name in ("epwdata.fmt", "aiida.epmatwp", "out/aiida.epmatwp"):
            (source / name).symlink_to(f"{self.run['folder']}/matrices/{name.removeprefix('out/')}")
        kept = [
            line
            for line in (source / "aiida.in").read_text().splitlines()[:-1]
            if not re.match(r" *(n[kq]f|epw[rw])", line)
        ]
        meshes = ", ".join(f"n{name}f{axis}={count}" for name in "kq" for axis, count in enumerate(self.mesh, 1))
        fine = (
            f"epwread=T, epwwrite=F, kmaps=T, etf_mem=0, {meshes}, efermi_read=T, fermi_energy={self.run['fermi_ev']}, "
            f"ngaussw=0, degaussw={np.sqrt(2) * self.smearing_ev}, fsthick={self.window_ev}, "
            f"eps_acustic={SLOWEST_MEV * 8.065544}, {more} /\n"
        )
        (source / "in").write_text("\n".join([*kept, fine]))
        return by_hand.run(source, "epw.x")

    def epw_lambda(self, folder):
        output = self.epw(folder, "phonselfen=T, delta_approx=T, temps=1")
        return np.array(re.findall(r"lambda___\( *tot *\)= *(\S+)", output), dtype=float).sum() / np.prod(self.mesh)

    def epw_gaps_ev(self, folder, mu_star, cutoff_ev, temperature_k):
        """Return the gap at the first Matsubara frequency of each state."""
        # Its iteration creeps, and at a threshold of 1e-4 stops with gaps that are 8 % too large.
        solver = f"muc={mu_star}, wscut={cutoff_ev}, nstemp=1, temps={temperature_k}, nsiter=900, conv_thr_iaxis=1e-7"
        # Its α²F is not used, and on the default grid takes far longer than the equations.
        self.epw(folder, f"ephwrite=T, eliashberg=T, laniso=T, limag=T, mp_mesh_k=F, nqstep=10, nqsmear=1, {solver}")
        (path,) = folder.glob("aiida.imag_aniso_0*")
        rows = np.loadtxt(path)
        return rows[rows[:, 0] == rows[0, 0]][:, 3]

    def model(self):
        """With all centres at the origin, as epw.x has them."""
        cell = np.array(self.run["cell_angstrom"])
        masses = np.array(self.run["masses_amu"])
        origins = np.zeros((len(masses), 3)), masses, np.zeros((self.run["functions"], 3))
        matrices = EpwMatrices.read(Path(self.run["folder"]) / "matrices")
        return WannierModel(matrices, Geometry(cell, *origins, self.run["kpoints"], self.run["qpoints"]))

    def pairing(self, mu_star=0.0, cutoff_ev=1.0, nodes=64):
        """Return the couplings, with each state a patch."""
        model = self.model()
        kpoints = mesh_points(self.mesh)
        energies_ev, vectors = model.states(kpoints)
        energies_ev -= self.run["fermi_ev"]
        deltas = np.exp(-((energies_ev / self.smearing_ev) ** 2) / 2) / (np.sqrt(2 * np.pi) * self.smearing_ev)
        rows, bands = np.nonzero(np.abs(energies_ev) < self.window_ev)
        weights = deltas[rows, bands] / len(kpoints)
        kpoints = kpoints[rows]
        vectors = vectors[rows, :, bands]
        pairs = list(
            model.pairs(model.phonons, kpoints, model.from_states(kpoints, vectors), kpoints, vectors[..., None])
        )
        nodes_ev = phonon_nodes_ev(max(each.max() for each, _ in pairs), nodes)
        finals = np.arange(len(rows))[:, None]
        couplings = [
            binned_phonons(
                finals, len(rows), own_ev, nodes_ev, 2 * weights.sum() * squares[..., 0] / np.maximum(own_ev, 1e-9)
            )
            for own_ev, squares in pairs
        ]
        return Pairing(np.array(couplings), nodes_ev, weights / weights.sum(), mu_star, cutoff_ev)

    def state_count(self):
        return int(
            (np.abs(self.model().states(mesh_points(self.mesh))[0] - self.run["fermi_ev"]) < self.window_ev).sum()
        )

    def own_lambda(self):
        pairing = self.pairing(nodes=2)
        return pairing.shares @ pairing.couplings.sum(axis=2) @ pairing.shares
