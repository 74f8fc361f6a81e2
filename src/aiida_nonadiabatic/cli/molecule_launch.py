"""Checking the input of the commands for molecules, before anything is stored, and running them."""

import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from aiida import orm
from ase import Atoms

from ..calculations.molecule import MoleculeCalculation
from ..calculations.molecule_steps import read_molecule_file, read_table_file
from ..calculations.nodes import to_dict
from ..database.profile import find_node, use_profile
from ..errors import InputError
from ..models.limits import parse_new
from ..models.settings import Settings
from ..molecules.box.cube import boxed
from ..molecules.quantum_chemistry.extra import require_pyscf
from ..molecules.record import VibronicCouplings
from ..molecules.settings import (
    AbsorptionSettings,
    AnalysisSettings,
    BoxSettings,
    DbocSettings,
    MccSettings,
    QuasiparticleSettings,
    TableSettings,
)
from ..molecules.spectra.vibronic import check_analysis
from ..molecules.tasks import Nuclei, Task
from ..readers.molecules.table import read_table
from ..readers.molecules.xyz import comment_warnings, read_molecule
from ..readers.text import read_bytes
from ..report.file_names import files_of_a_molecule
from ..workflows.absorption import AbsorptionWorkChain
from ..workflows.inputs.codes import POST_PLUGIN, choose_code
from ..workflows.inputs.molecule import molecule_protocol
from ..workflows.jobs.resources import executable_options
from ..workflows.molecule import MoleculeWorkChain
from ..workflows.protocols import as_mapping, merge
from .folders import make_folder
from .foreground import run_in_foreground
from .output import warn

_IN_BOX: dict[str, tuple[Any, Any]] = {
    "analysis": (MoleculeWorkChain, AnalysisSettings),
    "absorption": (AbsorptionWorkChain, AbsorptionSettings),
}
_METHODS: dict[str, type[Settings]] = {
    "dboc": DbocSettings,
    "mcc": MccSettings,
    "quasiparticles": QuasiparticleSettings,
}


def _given(flags: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named flags that the user has set."""
    return {name: flags[name] for name in names if flags.get(name) not in (None, ())}


def _file_node(content: bytes, path: Path) -> orm.SinglefileData:
    return orm.SinglefileData(io.BytesIO(content), filename=path.name)


def _charge_of(atoms: Atoms, name: str) -> dict[str, Any]:
    return {name: atoms.info["charge"]} if "charge" in atoms.info else {}


def run_in_box(section: str, file: Path, out: Path, flags: dict[str, Any]) -> orm.ProcessNode:
    """Run `molecule` or `absorption`, whose `section` of the settings is named, and return the work chain's node."""
    chain, model = _IN_BOX[section]
    content = read_bytes(file)
    atoms = read_molecule(content, file.name)
    from_flags = {
        **_given(flags, ("reuse", "pseudo_family", "max_jobs")),
        "pw": _given(flags | {"charge_e": flags["charge"]}, ("ecutwfc_ry", "charge_e")),
        "molecule": _given(flags, BoxSettings.model_fields),
        section: _given(flags, model.model_fields),
    }
    overrides = merge({"pw": _charge_of(atoms, "charge_e")}, as_mapping(flags["overrides"]))
    overrides = merge(overrides, {name: value for name, value in from_flags.items() if value != {}})
    run, box, _ = molecule_protocol(flags["protocol"], overrides, model)
    boxed(atoms, box)
    use_profile()
    builder = chain.get_builder_from_protocol(
        flags["pw_code"], orm.StructureData(ase=atoms), flags["protocol"], overrides
    )
    make_folder(out, files_of_a_molecule())
    builder.notes = orm.List([*comment_warnings(atoms, run.pw.charge_e), *builder.notes])
    warn(builder.notes)
    builder.structure = read_molecule_file(_file_node(content, file))
    builder.metadata.label = file.name
    return run_in_foreground(builder)


def _job(task: str, settings: Settings, out: Path) -> Any:
    use_profile()
    builder = MoleculeCalculation.get_builder()
    builder.code = choose_code(None, POST_PLUGIN)
    builder.metadata.options = executable_options(builder.code, {})
    builder.task = orm.Str(task)
    builder.parameters = to_dict(settings)
    make_folder(out, files_of_a_molecule())
    return builder


def run_method(task: Any, file: Path, out: Path, flags: dict[str, Any]) -> orm.ProcessNode:
    """Run `dboc`, `mcc` or `quasiparticles`, and return the node of the job."""
    require_pyscf(task)
    content = read_bytes(file)
    atoms = read_molecule(content, file.name)
    if task == "mcc" and atoms.info.get("charge"):
        raise InputError(f"{file.name} has a charge, and molecular coupled cluster is limited to neutral H2")
    model = _METHODS[task]
    values = _charge_of(atoms, "charge") | _given(flags, flags)
    settings = parse_new(model, _given(values, model.model_fields))
    Task(name=task, settings=settings.model_dump(), nuclei=Nuclei.of(atoms)).prepare()
    builder = _job(task, settings, out)
    source = _file_node(content, file)
    builder.structure = read_molecule_file(source)
    builder.metadata.label = file.name
    notes = comment_warnings(atoms, getattr(settings, "charge", 0))
    warn(notes)
    origin: dict[str, Any] = {"nodes": {"input file": source.uuid}}
    if notes:
        origin["notes"] = notes
    builder.origin = orm.Dict(origin)
    return run_in_foreground(builder)


def _earlier_analysis(identifier: str) -> orm.ProcessNode:
    """Return the job that analysed a stored run, whether or not it ended well."""
    node = find_node(identifier)
    for job in (node, *getattr(node, "called", ())):
        if (
            isinstance(job, orm.CalcJobNode)
            and job.process_label == "MoleculeCalculation"
            and "couplings" in job.inputs
        ):
            return job
    raise InputError(f"node {node.pk} is no `molecule` or `vibronic` run that has come as far as its couplings")


def _analyse_again(identifier: str, changes: dict[str, Any], out: Path) -> orm.ProcessNode:
    earlier = _earlier_analysis(identifier).inputs
    before = earlier.parameters.get_dict() if "parameters" in earlier else {}
    # μ* and μ are two ways to say one thing, so the new one replaces the old.
    if "mu" in changes or "mu_star" in changes:
        before |= {"mu": None, "mu_star": None}
    if "mu_star" in changes:
        before["half_bandwidth_ev"] = None
    settings = parse_new(AnalysisSettings, changes, stored=before)
    check_analysis(VibronicCouplings.model_validate(earlier.couplings.get_dict()), settings)
    builder = _job("vibronic", settings, out)
    builder.couplings = earlier.couplings
    origin = earlier.origin.get_dict() if "origin" in earlier else {}
    builder.origin = orm.Dict(origin | {"uuid": None})
    return run_in_foreground(builder)


def _analyse_table(path: Path, of_table: dict[str, Any], changes: dict[str, Any], out: Path) -> orm.ProcessNode:
    content = read_bytes(path)
    if "degeneracy" not in of_table:
        raise InputError("give the orbital degeneracy of the table's level with --degeneracy, such as 3 for C60's LUMO")
    table = TableSettings.parse(of_table)
    settings = parse_new(AnalysisSettings, changes)
    check_analysis(read_table(content, path.name, table), settings)
    builder = _job("vibronic", settings, out)
    file = _file_node(content, path)
    builder.couplings = read_table_file(file, to_dict(table))
    builder.metadata.label = path.name
    builder.origin = orm.Dict({"nodes": {"input file": file.uuid}, "settings": table.model_dump(exclude_none=True)})
    return run_in_foreground(builder)


def run_analysis(source: str, out: Path, flags: dict[str, Any]) -> orm.ProcessNode:
    """Run `vibronic` on a table or on the couplings of a stored run, and return the node of the job."""
    changes = _given(flags, AnalysisSettings.model_fields)
    of_table = _given(flags, TableSettings.model_fields)
    is_a_stored_run = not Path(source).is_file() and re.fullmatch(r"[0-9a-f-]+", source)
    if not is_a_stored_run:
        return _analyse_table(Path(source), of_table, changes, out)
    if of_table:
        raise InputError(f"--{min(of_table)} describes a table, and {source} is a stored run")
    return _analyse_again(source, changes, out)
