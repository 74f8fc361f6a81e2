"""Finding an scf run that the user has made without this package, and that can stand in for a ground state's own."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from aiida import orm

from ...espresso.pw_policy import smearing_name
from ..builds import MAKER, Maker
from .damage import damage_of
from .folders import is_known_to_be_lost

PW_PROCESS = "aiida.calculations:quantumespresso.pw"
_SAME_ANGSTROM = 1e-6
_FIELDS = ("tefield", "dipfield", "lelfield", "lfcp", "gate")
# These entries of a job's `settings` change neither its numbers nor its files.
_HARMLESS_SETTINGS = {"cmdline", "parent_folder_symlink", "additional_retrieve_list", "parser_options"}


def namelists_of(job: orm.CalcJobNode) -> dict[str, dict[str, Any]]:
    """Return the input of a job, with namelists in upper case and keywords in lower case."""
    found: dict[str, dict[str, Any]] = {"CONTROL": {}, "SYSTEM": {}, "ELECTRONS": {}}
    for name, values in job.inputs.parameters.items():
        found[name.upper()] = {key.lower(): value for key, value in values.items()}
    return found


def _hamiltonian(namelists: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords that decide the numbers, with pw.x's defaults written in one way."""
    system = namelists["SYSTEM"]
    defaults = {"ecutrho": 4 * system["ecutwfc"], "nspin": 1}
    fields = {key: namelists["CONTROL"].get(key) for key in _FIELDS}
    found = defaults | system | fields | {"smearing": smearing_name(system.get("smearing", "gaussian"))}
    # A fixed moment of zero is a constraint, while any other zero is the default.
    return {key: value for key, value in found.items() if key != "nbnd" and (value or key == "tot_magnetization")}


def _has_same_atoms(one: orm.StructureData, other: orm.StructureData) -> bool:
    if type(one) is not type(other) or one.get_site_kindnames() != other.get_site_kindnames():
        return False
    first, second = (np.array([*each.cell, *(site.position for site in each.sites)]) for each in (one, other))
    return bool(np.abs(first - second).max() < _SAME_ANGSTROM)


def _checksums(pseudos: Mapping[str, Any]) -> dict[str, str]:
    return {kind: pseudo.md5 for kind, pseudo in pseudos.items()}


def _has_same_input(job: orm.CalcJobNode, pw: Mapping[str, Any], kpoints: orm.KpointsData) -> bool:
    """Tell whether a job has this crystal, mesh and Hamiltonian, and is converged at least as well."""
    given = job.inputs
    settings = {key.lower() for key in given.settings.get_dict()} if "settings" in given else set()
    if settings - _HARMLESS_SETTINGS or given.kpoints.get_arraynames():
        return False
    namelists = namelists_of(job)
    wanted = pw["parameters"].get_dict()
    return (
        namelists["CONTROL"].get("calculation", "scf") == "scf"
        and _has_same_atoms(given.structure, pw["structure"])
        and given.kpoints.get_kpoints_mesh() == kpoints.get_kpoints_mesh()
        and _checksums(given.pseudos) == _checksums(pw["pseudos"])
        and _hamiltonian(namelists) == _hamiltonian(wanted)
        and namelists["ELECTRONS"].get("conv_thr", 1e-6) <= 1.001 * wanted["ELECTRONS"].get("conv_thr", 1e-6)
    )


def _has_what_is_needed(job: orm.CalcJobNode, bands: int) -> bool:
    outputs = job.outputs
    if "output_band" not in outputs or "output_trajectory" not in outputs:
        return False
    return (
        outputs.output_parameters["number_of_bands"] >= bands
        and {"forces", "stress"} <= set(outputs.output_trajectory.get_arraynames())
        and not is_known_to_be_lost(outputs.remote_folder)
        and not damage_of(job)
    )


def _jobs_in_this_cell(code: orm.AbstractCode, structure: orm.StructureData) -> list[orm.CalcJobNode]:
    """Return the finished jobs of pw.x with this code and cell, newest first."""
    # SQLite cannot filter by the entries of a list.
    same_size = {"attributes.sites": {"of_length": len(structure.sites)}}
    query = orm.QueryBuilder().append(orm.StructureData, filters=same_size, project="attributes.cell", tag="structure")
    filters = {"process_type": PW_PROCESS, "attributes.exit_status": 0}
    query.append(orm.CalcJobNode, with_incoming="structure", filters=filters, project="id", tag="job")
    query.append(orm.AbstractCode, with_outgoing="job", filters={"id": code.pk})
    wanted = np.array(structure.cell)
    pks = [pk for cell, pk in query.all() if np.abs(cell - wanted).max() < _SAME_ANGSTROM]
    return [cast(orm.CalcJobNode, orm.load_node(pk)) for pk in sorted(pks, reverse=True)]


def existing_scf(pw: Mapping[str, Any], kpoints: orm.KpointsData, maker: Maker) -> orm.CalcJobNode | None:
    """Return the newest job of the user's own that gives all that an scf run with these inputs would, or None."""
    bands = pw["parameters"]["SYSTEM"]["nbnd"]
    for job in _jobs_in_this_cell(pw["code"], pw["structure"]):
        # The package's own jobs are found by their digest, which also knows what their scripts have removed.
        is_ours = job.caller is not None and MAKER in job.caller.base.extras.all
        if not is_ours and _has_same_input(job, pw, kpoints) and _has_what_is_needed(job, bands) and maker.made(job):
            return job
    return None
