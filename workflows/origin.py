"""The record of provenance that a whole run hands to its post-processing, which cannot read the database."""

from ..crystal.axes import LABEL_NOTE
from ..post.input_file import Origin
from .inputs.conditions import conditions_of
from .inputs.plans import wants
from .jobs.failures import cause
from .optional_stages import OptionalStagesWorkChain

# The results give these keywords of pw.x under names of their own.
_REPORTED_ELSEWHERE = ("ecutwfc", "ecutrho", "occupations", "smearing", "degauss", "nbnd")
_NO_METAL = "--wannier is for metals, and this crystal has a gap: its band shifts come from ph.x alone."


def _uuids(run: OptionalStagesWorkChain) -> dict[str, str]:
    """Return the UUIDs of the run, its input and its stages, by the names that the report shows."""
    structure = run.inputs.structure
    nodes = {"run": run.node, "input structure": structure}
    if "strain" in run.inputs and structure.creator is not None and "structure" in structure.creator.inputs:
        structure = structure.creator.inputs.structure
        nodes["unstrained structure"] = structure
    if structure.creator is not None and "file" in structure.creator.inputs:
        nodes["input file"] = structure.creator.inputs.file
    for name, stage in run.started_stages().items():
        nodes[name.replace("_", " ")] = stage
    if "convergence" in run.outputs:
        nodes["convergence"] = run.outputs["convergence"].creator
    return {name: node.uuid for name, node in nodes.items()}


def _settings(run: OptionalStagesWorkChain) -> dict[str, str]:
    """Return, as text, the further settings that the results must name."""
    settings = {"pseudopotentials": run.pseudo_filenames()}
    namelists = run.namelists()
    for key, value in namelists["SYSTEM"].items():
        if key not in _REPORTED_ELSEWHERE:
            settings[key] = str(value)
    if namelists.get("CONTROL", {}).get("gate"):
        settings["gate"] = "True"
    vacuum_angstrom = run.section("ground_state").get("vacuum_angstrom")
    if vacuum_angstrom:
        settings["vacuum_angstrom"] = str(vacuum_angstrom)
    conditions = conditions_of(run.inputs)
    if conditions["strain"]:
        settings["strain"] = str(conditions["strain"])
    if conditions["pressure_gpa"] is not None:
        settings["target_pressure_gpa"] = str(conditions["pressure_gpa"])
    if "phonopy_file" in run.inputs.phonons:
        settings["phonons_from"] = run.inputs.phonons.phonopy_file.filename
    elif wants(run.inputs, "dfpt"):
        settings["phonon_source"] = run.inputs.phonons.parameters.get("method", "phonopy")
    return settings | run.reported_settings()


def _notes(run: OptionalStagesWorkChain) -> list[str]:
    """Return the warnings on the input, the changes of the cell, the programs and the stages that failed."""
    notes = list(run.inputs.get("notes", []))
    of_the_cell = [text for change in run.cell_notes() for text in change["warnings"]]
    if of_the_cell:  # the labels are no longer those of the input's space group
        notes = [text for text in notes if not text.startswith(LABEL_NOTE)]
    notes.extend(of_the_cell)
    notes.extend(run.build("pw").warnings)
    if wants(run.inputs, "wannier") and not run.is_metal():
        notes.append(_NO_METAL)
    for stage in run.failed_stages():
        notes.append(stage.exit_message or cause(stage))
    return notes


def origin_of(run: OptionalStagesWorkChain) -> Origin:
    """Return what only the database knows about a run whose stages have all ended."""
    return Origin(
        uuid=run.node.uuid,
        nodes=_uuids(run),
        settings=_settings(run),
        convergence=run.outputs["convergence"].get_dict() if "convergence" in run.outputs else None,
        complete=not run.failed_stages(),
        notes=_notes(run),
    )
