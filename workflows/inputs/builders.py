"""What the `get_builder_from_protocol` methods share."""

from typing import Any

from aiida import orm
from aiida.common import LinkType

from ...calculations.hubbard import hubbard_in
from ...calculations.nodes import to_crystal, to_dict
from ...crystal.cell import Crystal
from ...crystal.standard import standard_cell
from ...errors import InputError
from ...models.limits import unusual_values
from ...models.settings import JobSettings, PwSettings, RunSettings
from ..builder_type import ProcessBuilder
from ..protocols.capacity import check_kinds
from ..protocols.overrides import Overrides, as_mapping, merge
from ..protocols.preflight import choose_hubbard
from .codes import PW_PLUGIN, choose_code
from .jobs import pw_job, with_job
from .pseudos import DEBIAN_FAMILY, NOT_FOR_A_PAPER, Cutoffs, check_pseudos, choose_cutoffs, choose_family
from .pw_parameters import by_kind

_FULL_SPIN = 0.999


def _charge_and_spin(crystal: Crystal, pseudos: dict[str, Any], settings: PwSettings) -> dict[str, Any]:
    """Return the input for the charge, and for the moments that came with the structure."""
    given = settings.parameters.get("SYSTEM", {})
    electrons = sum(pseudos[kind.name].z_valence for kind in crystal.kinds) - settings.charge_e
    if electrons <= abs(given.get("tot_magnetization", 0)):
        raise InputError(f"the charge and the fixed moment leave a spin without electrons: the cell has {electrons:g}")
    if 2 * given.get("nbnd", electrons) < electrons:
        raise InputError(f"SYSTEM.nbnd is {given['nbnd']}, too few bands for the {electrons:g} electrons of the cell")
    if settings.spin == "none" and given.get("nspin") == 2:
        raise InputError("--spin none contradicts SYSTEM.nspin = 2")
    system: dict[str, Any] = {}
    if settings.charge_e:
        system["tot_charge"] = settings.charge_e
    shares = {
        kind.name: kind.polarization or kind.moment_bohr / pseudos[kind.name].z_valence
        for kind in crystal.distinct_kinds
    }
    if any(shares.values()) and given.get("nspin") != 1 and settings.spin != "none":
        system |= {"nspin": 2, "starting_magnetization": shares}
    return system


def _with_moments_as_shares(system: dict[str, Any], own: dict[str, Any], pseudos: dict[str, Any]) -> dict[str, Any]:
    """Return starting moments that mean the same to every pw.x: from 7.3, one of 1 or more makes all of them μB."""
    key = "starting_magnetization"
    kinds = list(pseudos)
    given = by_kind(own, key, kinds)
    are_bohr_magnetons = any(abs(value) > 1 for value in given.values())
    if are_bohr_magnetons:
        given = {kind: moment_bohr / pseudos[kind].z_valence for kind, moment_bohr in given.items()}
    shares = system.get(key, {}) | given
    if not shares:
        return system | own
    others = {name: value for name, value in (system | own).items() if name.partition("(")[0] != key}
    return others | {key: {kind: max(-_FULL_SPIN, min(_FULL_SPIN, share)) for kind, share in shares.items()}}


def stage_job(
    code: orm.AbstractCode, settings: RunSettings, options: dict[str, Any] | None, stage: Any, *earlier: JobSettings
) -> JobSettings:
    """Return the job settings of a stage: those of all runs, and over them its own."""
    layers = [*earlier, settings.pw, JobSettings(options=options or {})]
    if stage in settings.stages:
        return pw_job(code, f"stages.{stage}", *layers, settings.stages[stage])
    return pw_job(code, "pw", *layers)


def _pw_parameters(crystal: Crystal, pseudos: dict[str, Any], cutoffs: Cutoffs, settings: PwSettings) -> dict[str, Any]:
    """Return the namelists that all runs of pw.x share, with the user's keywords over the plugin's."""
    usual: dict[str, dict[str, Any]] = {
        # At the default verbosity every eigenvalue is stored twice, and the text is slow to parse.
        "CONTROL": {"verbosity": "low"},
        "SYSTEM": {
            "ecutwfc": cutoffs.ecutwfc_ry,
            "ecutrho": cutoffs.ecutrho_ry,
            "occupations": "smearing",
            "smearing": "cold",
            "degauss": settings.degauss_ry,
        },
        "ELECTRONS": {"conv_thr": len(crystal.kinds) * settings.conv_thr_per_atom_ry},
    }
    system = usual["SYSTEM"] | _charge_and_spin(crystal, pseudos, settings)
    parameters = merge(usual, settings.parameters)
    parameters["SYSTEM"] = _with_moments_as_shares(system, settings.parameters.get("SYSTEM", {}), pseudos)
    return parameters


def set_pw_inputs(
    builder: ProcessBuilder,
    code: orm.AbstractCode | str | None,
    structure: orm.StructureData,
    settings: RunSettings,
    options: dict[str, Any] | None,
    computed: Crystal | None = None,
) -> list[str]:
    """Fill `pw` and `max_jobs` for the `computed` cell, or else the primitive one. Return the warnings."""
    crystal = computed or standard_cell(to_crystal(structure), settings.ground_state).crystal
    check_kinds(len(crystal.distinct_kinds))
    family = choose_family(settings, structure.get_symbols_set())
    pseudos = family.get_pseudos(structure=structure)
    check_pseudos(pseudos, structure)
    code = choose_code(code, PW_PLUGIN)
    cutoffs = choose_cutoffs(family, structure, settings.pw)
    parameters = _pw_parameters(crystal, pseudos, cutoffs, settings.pw)
    pw = {"code": code, "pseudos": pseudos, "parameters": orm.Dict(parameters)}
    hubbard = choose_hubbard(settings.pw, to_crystal(structure), hubbard_in(structure))
    if hubbard:
        builder.hubbard = to_dict(hubbard)
    if cutoffs.needs_test:
        test = settings.pw.cutoff_test.model_dump() | {"start_ry": cutoffs.ecutwfc_ry}
        if settings.ground_state.relax != "cell":
            test["pressure_gpa"] = None
        builder.cutoff = orm.Dict(test)
    builder.pw = with_job(pw, stage_job(code, settings, options, builder.process_class.STAGE))
    builder.reuse = orm.Bool(settings.reuse)
    if settings.max_jobs:
        builder.max_jobs = orm.Int(settings.max_jobs)
    if "pseudo_family" in builder.process_class.spec().inputs:
        builder.pseudo_family = orm.Str(family.label)
    warnings = [*cutoffs.notes, *unusual_values(settings)]
    if family.label == DEBIAN_FAMILY:
        warnings.insert(0, NOT_FOR_A_PAPER)
    return warnings


def check_finished(stage: orm.WorkChainNode, label: str) -> None:
    """Raise `InputError` unless a node is a work chain with this process label that finished well."""
    if stage.process_label != label or not stage.is_finished_ok:
        raise InputError(f"node {stage.pk} is not a {label} that finished well")


def stored_pw_inputs(stage: orm.WorkChainNode) -> dict[str, Any]:
    """Return the `pw` inputs of a stored work chain, with their job options. No other input is read or checked."""
    nodes = stage.base.links.get_incoming(link_type=LinkType.INPUT_WORK).nested()["pw"]
    return merge(nodes, (stage.get_metadata_inputs() or {}).get("pw", {}))


def inherit_pw_inputs(
    builder: ProcessBuilder,
    stage: orm.WorkChainNode,
    settings: RunSettings,
    overrides: Overrides,
    options: dict[str, Any] | None,
) -> None:
    """Fill `pw` and `max_jobs` as an earlier stage had them: later stages must use the same Hamiltonian."""
    given = as_mapping(overrides)
    fixed_sections = {"pseudo_family", "ground_state"} & set(given)
    fixed_pw_keys = set(given.get("pw", {})) - set(JobSettings.model_fields)
    fixed = fixed_sections | fixed_pw_keys
    if fixed:
        raise InputError(f"the override {min(fixed)!r} cannot change a finished ground state")
    builder.reuse = orm.Bool(settings.reuse)
    pw = stored_pw_inputs(stage)
    if "pw_parameters" in stage.outputs:
        pw["parameters"] = stage.outputs.pw_parameters
    earlier = JobSettings(options=pw["metadata"]["options"], parallelization=dict(pw.get("parallelization", {})))
    builder.pw = with_job(pw, stage_job(pw["code"], settings, options, builder.process_class.STAGE, earlier))
    if "hubbard" in stage.inputs:
        builder.hubbard = stage.inputs.hubbard
    if settings.max_jobs:
        builder.max_jobs = orm.Int(settings.max_jobs)
    elif "max_jobs" in stage.inputs:
        builder.max_jobs = stage.inputs.max_jobs
