"""The inputs of epw.x, and what the route through Wannier functions cannot do."""

from collections.abc import Mapping
from typing import Any

from aiida import orm

from ...couplings.wannier.recipe import Recipe, orbital_count
from ...crystal.reciprocal.meshes import check_wannier_meshes
from ...crystal.reciprocal.zone import Mesh
from ...errors import InputError
from ...espresso.versions import Build
from ...models.settings import WannierSettings
from ...physics.constants import Floats
from .codes import WANNIER_PLUGINS, check_codes
from .hubbard import has_hubbard
from .pseudos import check_norm_conserving, header_of

_LOCALISING_STEPS = 60
_DISENTANGLING_STEPS = 150


def orbitals_of(structure: orm.StructureData, pseudos: Mapping[str, Any]) -> int:
    """Return how many atomic orbitals the pseudopotentials give the cell."""
    counts = {kind: orbital_count(header_of(pseudo).orbitals) for kind, pseudo in pseudos.items()}
    return sum(counts[site.kind_name] for site in structure.sites)


def check_hamiltonian(inputs: Mapping[str, Any]) -> None:
    """Raise `InputError` for pseudopotentials, spin or a Hubbard term with which --wannier cannot run."""
    pw = inputs["pw"]
    check_norm_conserving(pw["pseudos"], "--wannier needs")
    if pw["parameters"]["SYSTEM"].get("nspin") == 2 or has_hubbard(inputs):
        raise InputError("--wannier is not supported with spin or a Hubbard term")
    for pseudo in pw["pseudos"].values():
        if not orbital_count(header_of(pseudo).orbitals):
            raise InputError(f"--wannier takes its functions from atomic orbitals, and {pseudo.filename} holds none")


def check_wannier(inputs: Mapping[str, Any], settings: WannierSettings, qpoints: Mesh) -> None:
    """Raise `InputError` unless the Hamiltonian, the meshes and the codes suit --wannier."""
    check_hamiltonian(inputs)
    check_wannier_meshes(qpoints, settings)
    check_codes(inputs, WANNIER_PLUGINS)


def _shared(recipe: Recipe, qpoints: Mesh, build: Build) -> dict[str, Any]:
    meshes = {"nk": recipe.kpoints, "nq": qpoints, "nkf": (1, 1, 1), "nqf": (1, 1, 1)}
    keywords: dict[str, Any] = {}
    for name, mesh in meshes.items():
        for axis, count in enumerate(mesh, 1):
            keywords[f"{name}{axis}"] = count
    if recipe.excluded:
        keywords["bands_skipped"] = f"exclude_bands = 1:{recipe.excluded}"
    return keywords | {
        "nbndsub": recipe.functions,
        "vme": build.epw_dipoles,
        "use_ws": False,
        "epbwrite": False,
    }


def functions_input(recipe: Recipe, qpoints: Mesh, energies_ev: Floats, build: Build) -> dict[str, Any]:
    """Return the namelist that builds the Wannier functions. The energies (k, band) are on the recipe's mesh."""
    return _shared(recipe, qpoints, build) | {
        "wannierize": True,
        "elph": False,
        "auto_projections": True,
        "scdm_proj": True,
        "scdm_entanglement": "erfc",
        "scdm_mu": recipe.scdm_mu_ev,
        "scdm_sigma": recipe.scdm_sigma_ev,
        "dis_froz_max": round(recipe.frozen_top_ev(energies_ev), 3),
        "num_iter": _LOCALISING_STEPS,
        "wdata(1)": "write_hr = true",
        "wdata(2)": f"dis_num_iter = {_DISENTANGLING_STEPS}",
    }


def couplings_input(recipe: Recipe, qpoints: Mesh, build: Build) -> dict[str, Any]:
    """Return the namelist that computes the couplings between Wannier functions that are already built."""
    return _shared(recipe, qpoints, build) | {"wannierize": False, "elph": True, "epwwrite": True, "epwread": False}
