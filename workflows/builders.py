"""What the `get_builder_from_protocol` methods share."""

from typing import Any

from aiida import orm
from aiida.engine import ProcessBuilder
from aiida_quantumespresso.calculations.pw import PwCalculation

from ..calculations.nodes import to_crystal
from ..errors import InputError
from ..settings import RunSettings
from ..structures.symmetry import standardize
from .codes import PW_PLUGIN, choose_code, job_options
from .protocols import Overrides, as_mapping, merge
from .pseudos import check_pseudos, choose_cutoffs_ry, choose_family


def set_pw_inputs(
    builder: ProcessBuilder,
    code: orm.AbstractCode | str | None,
    structure: orm.StructureData,
    settings: RunSettings,
    options: dict[str, Any] | None,
) -> list[str]:
    """Fill `pw` and `max_jobs`, and return notes on what had to be guessed."""
    atoms = len(standardize(to_crystal(structure), settings.ground_state.symmetry_tolerance_angstrom).crystal.kinds)
    code = choose_code(code, PW_PLUGIN)
    family = choose_family(settings.pseudo_family, structure.get_symbols_set())
    pseudos = family.get_pseudos(structure=structure)
    check_pseudos(pseudos, structure)
    ecutwfc_ry, ecutrho_ry, notes = choose_cutoffs_ry(family, structure, settings.pw)
    parameters = {
        # At the default verbosity every eigenvalue is stored twice, and the text is slow to parse.
        "CONTROL": {"verbosity": "low"},
        "SYSTEM": {
            "ecutwfc": ecutwfc_ry,
            "ecutrho": ecutrho_ry,
            "occupations": "smearing",
            "smearing": "cold",
            "degauss": settings.pw.degauss_ry,
        },
        "ELECTRONS": {"conv_thr": atoms * settings.pw.conv_thr_per_atom_ry},
    }
    all_options = job_options(code, merge(settings.pw.options, options or {}))
    port = PwCalculation.spec().inputs["metadata"]["options"]
    if unknown := set(all_options) - set(port):
        raise InputError(f"pw.options: {min(unknown)!r} is not a job option of AiiDA")
    if fault := port.validate(all_options):
        raise InputError(f"pw.options: {fault.message}")
    pw = {
        "code": code,
        "pseudos": pseudos,
        "parameters": orm.Dict(merge(parameters, settings.pw.parameters)),
        "metadata": {"options": all_options},
    }
    if settings.pw.parallelization:
        pw["parallelization"] = orm.Dict(settings.pw.parallelization)
        if fault := PwCalculation.validate_parallelization(pw["parallelization"], None):
            raise InputError(fault)
    builder.pw = pw
    if settings.max_jobs:
        builder.max_jobs = orm.Int(settings.max_jobs)
    return notes


def inherit_pw_inputs(
    builder: ProcessBuilder,
    ground_state: orm.WorkChainNode,
    settings: RunSettings,
    overrides: Overrides,
    options: dict[str, Any] | None,
) -> None:
    """Fill `pw` and `max_jobs` as a finished ground state had them: later stages must use the same Hamiltonian."""
    if ground_state.process_label != "GroundStateWorkChain" or not ground_state.is_finished_ok:
        raise InputError(f"node {ground_state.pk} is not a GroundStateWorkChain that finished well")
    given = as_mapping(overrides)
    if fixed := ({"pseudo_family", "ground_state"} & set(given)) | (set(given.get("pw", {})) - {"options"}):
        raise InputError(f"the override {min(fixed)!r} cannot change a finished ground state")
    earlier = ground_state.get_builder_restart()
    builder.pw = earlier.pw._inputs(prune=True)
    builder.pw.metadata.options = merge(dict(earlier.pw.metadata.options), merge(settings.pw.options, options or {}))
    if settings.max_jobs:
        builder.max_jobs = orm.Int(settings.max_jobs)
    elif "max_jobs" in ground_state.inputs:
        builder.max_jobs = ground_state.inputs.max_jobs
