"""The structure and the settings of a finished calculation or work chain of aiida-quantumespresso."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from aiida import orm

from ...calculations.nodes import to_crystal
from ...crystal.cell import Crystal
from ...crystal.following import FFT_GRID_KEYS
from ...crystal.standard import standard_cell
from ...crystal.symmetry import Symmetry
from ...errors import InputError
from ...espresso.pw_policy import smearing_name
from ..jobs.existing import PW_PROCESS, namelists_of
from ..protocols import load_protocol, merge
from .pseudos import family_label_of

_WORK_CHAINS = "aiida.workflows:quantumespresso."
_SELF_CONSISTENT = ("scf", "relax", "vc-relax")
# Forces from a looser scf cycle are too noisy for phonons. This is the threshold of the protocol `fast`.
_LOOSEST_PER_ATOM_RY = 1e-9
# The keywords of SYSTEM that a run sets for each job itself, or has settings of its own for.
_NOT_TAKEN = (
    *("ibrav", "celldm", "a", "b", "c", "cosab", "cosac", "cosbc", "nat", "ntyp", "nbnd"),
    *("nosym", "nosym_evc", "noinv", "no_t_rev", "force_symmorphic", "use_all_frac"),
    *("ecutwfc", "ecutrho", "occupations", "smearing", "degauss", "tot_charge"),
    *FFT_GRID_KEYS,
)
_FIELDS = ("tefield", "lelfield", "lfcp", "gate")
_SOLVER = ("mixing_beta", "mixing_mode", "mixing_ndim", "electron_maxstep", "diagonalization")
# AiiDA's defaults and the names of files are the plugin's own affair.
_JOB_OPTIONS = ("resources", "queue_name", "account", "qos", "max_wallclock_seconds", "max_memory_kb", "withmpi")
_JOB_TEXTS = ("custom_scheduler_commands", "prepend_text", "environment_variables", "mpirun_extra_params")
# If the user gives one of the first keys, the calculation's values for the second would contradict it.
_GIVING_WAY = (
    (("ecutwfc_ry", "ecutrho_ry", "fallback_ecutwfc_ry", "pseudo_family"), "pw", ("ecutwfc_ry", "ecutrho_ry")),
    (("kpoints", "kpoints_spacing_per_angstrom"), "ground_state", ("kpoints", "kpoints_spacing_per_angstrom")),
    (("options", "parallelization"), "pw", ("options", "parallelization")),
)


def is_from_espresso(node: orm.Node) -> bool:
    """Tell whether a node is a run of pw.x, or a work chain of aiida-quantumespresso."""
    process_type = node.process_type or ""
    return process_type == PW_PROCESS or process_type.startswith(_WORK_CHAINS)


def _self_consistent_job(node: orm.ProcessNode) -> orm.CalcJobNode:
    """Return the last job that made a density, or the one whose density a bands run has read."""
    if not node.is_finished_ok:
        raise InputError(f"{node.process_label} {node.pk} has not finished well")
    jobs: list[Any] = [each for each in (node, *node.called_descendants) if each.process_type == PW_PROCESS]
    job = max(jobs, key=lambda each: each.ctime, default=None)
    while job is not None and job.process_type == PW_PROCESS:
        if namelists_of(job)["CONTROL"].get("calculation", "scf") in _SELF_CONSISTENT:
            return job
        job = job.inputs.parent_folder.creator if "parent_folder" in job.inputs else None
    raise InputError(f"{node.process_label} {node.pk} rests on no scf run or relaxation of pw.x")


def _reciprocal_lengths_per_angstrom(crystal: Crystal) -> np.ndarray:
    return 2 * np.pi * np.linalg.norm(np.linalg.inv(crystal.cell_angstrom), axis=0)


def _mesh(kpoints: orm.KpointsData, given: Crystal, primitive: Crystal, notes: list[str]) -> dict[str, Any]:
    """Return the same mesh for a cell with the same axes, and else its spacing."""
    if kpoints.get_arraynames():
        notes.append("The calculation has a list of k-points, so the protocol's mesh is taken.")
        return {}
    mesh, offset = kpoints.get_kpoints_mesh()
    if any(offset):
        notes.append("The mesh of the calculation is shifted, and is taken without its shift.")
    lengths = _reciprocal_lengths_per_angstrom(given)
    if np.allclose(lengths, _reciprocal_lengths_per_angstrom(primitive), rtol=1e-2):
        return {"kpoints": list(Symmetry.of(primitive).zone.symmetric_mesh(np.array(mesh)))}
    is_periodic = np.arange(3) != given.vacuum_axis
    return {"kpoints_spacing_per_angstrom": float((lengths / mesh)[is_periodic].max())}


def _without_spin(system: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in system.items() if key != "nspin" and "magnetization" not in key}


def _pw_settings(job: orm.CalcJobNode, cells: float, notes: list[str]) -> dict[str, Any]:
    """Return the section `pw`. The job's cell holds so many primitive `cells`."""
    namelists = namelists_of(job)
    system = namelists["SYSTEM"]
    electrons = namelists["ELECTRONS"]
    for key in _FIELDS:
        if namelists["CONTROL"].get(key):
            raise InputError(
                f"calculation {job.pk} has CONTROL.{key}, which a run cannot take over: give its structure"
            )
    kept = {key: value for key, value in system.items() if key.partition("(")[0] not in _NOT_TAKEN}
    if kept.get("nspin", 1) == 1:  # pw.x's default is no decision against the search for an order
        kept = _without_spin(kept)
    if "tot_magnetization" in kept:
        kept["tot_magnetization"] /= cells
    settings = {
        "ecutwfc_ry": system["ecutwfc"],
        "ecutrho_ry": system.get("ecutrho", 4 * system["ecutwfc"]),
        "charge_e": system.get("tot_charge", 0) / cells,
    }
    if system.get("occupations") == "smearing" and system.get("degauss"):
        kept["smearing"] = smearing_name(system.get("smearing", "gaussian"))
        settings["degauss_ry"] = system["degauss"]
    else:
        notes.append("The calculation has no smearing, so the protocol's is taken.")
    per_atom_ry = electrons.get("conv_thr", 1e-6) / len(job.inputs.structure.sites)
    if per_atom_ry > 1.001 * _LOOSEST_PER_ATOM_RY:
        notes.append("The scf threshold of the calculation is too loose for phonons, so the protocol's is taken.")
    else:
        settings["conv_thr_per_atom_ry"] = per_atom_ry
    solver = {key: value for key, value in electrons.items() if key in _SOLVER}
    return settings | {"parameters": {"SYSTEM": kept, "ELECTRONS": solver}}


@dataclass(frozen=True)
class Existing:
    """A job of pw.x, the structure with which it ended, its settings as overrides, and what could not be taken."""

    job: orm.CalcJobNode
    structure: orm.StructureData
    settings: dict[str, Any]
    notes: list[str]

    @classmethod
    def of(cls, node: orm.ProcessNode) -> "Existing":
        """Return what a finished process gives, or raise `InputError`."""
        job = _self_consistent_job(node)
        structure = job.outputs.output_structure if "output_structure" in job.outputs else job.inputs.structure
        given = to_crystal(structure)
        given.check()
        primitive = standard_cell(given, load_protocol().ground_state).crystal
        notes: list[str] = []
        settings = {
            "pseudo_family": family_label_of(job),
            "pw": _pw_settings(job, len(given.kinds) / len(primitive.kinds), notes),
            "ground_state": _mesh(job.inputs.kpoints, given, primitive, notes),
        }
        return cls(job, structure, settings, notes)

    def code(self, named: str | None) -> str | None:
        """Return the code that the user has `named`, or else the job's own if this profile can use it."""
        code = self.job.inputs.code
        is_usable = code.computer is not None and code.computer.is_configured and not code.is_hidden
        return named or (code.uuid if is_usable else None)

    def _resources(self) -> dict[str, Any]:
        options = {name: self.job.get_option(name) for name in (*_JOB_OPTIONS, *_JOB_TEXTS)}
        given = {name: value for name, value in options.items() if value or value is False}
        pools = self.job.inputs.parallelization.get_dict() if "parallelization" in self.job.inputs else {}
        return {"options": given, "parallelization": pools}

    def overrides(self, own: Mapping[str, Any], named_code: str | None) -> dict[str, Any]:
        """Return the job's settings with the user's `own` over them. Its resources go with its code."""
        settings = {name: value.copy() if isinstance(value, dict) else value for name, value in self.settings.items()}
        if not named_code and self.code(None):
            settings["pw"] |= self._resources()
        given = {*own, *(own.get("pw") or {}), *(own.get("ground_state") or {})}
        for keys, section, replaced in _GIVING_WAY:
            if given & set(keys):
                settings[section] = {key: value for key, value in settings[section].items() if key not in replaced}
        if (own.get("pw") or {}).get("spin") == "none":
            kept = _without_spin(settings["pw"]["parameters"]["SYSTEM"])
            settings["pw"]["parameters"] = settings["pw"]["parameters"] | {"SYSTEM": kept}
        return merge(settings, own)
