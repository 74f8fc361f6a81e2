"""Phonons from finite displacements, from a user's phonopy results, or from ph.x."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_

from ..calculations.dfpt import dfpt_modes
from ..calculations.ground_state import shows_gap, symmetrize_structure
from ..calculations.nodes import settings_validator, to_crystal, to_dict
from ..calculations.phonons import displace_atoms, find_modes, import_modes
from ..crystal.supercells import cell_count
from ..crystal.symmetry import Symmetry
from ..errors import InputError
from ..models.settings import DfptSettings, GroundStateSettings, PhononSettings
from .builder_type import ProcessBuilder
from .cutoff import CutoffFindingWorkChain
from .inputs.builders import check_finished, inherit_pw_inputs, set_pw_inputs
from .inputs.checks import check_pw, validator
from .inputs.plans import given_files
from .inputs.pw_parameters import INSULATOR_SMEARING, for_supercell, same_as, same_smearing_and_cutoffs
from .jobs.failures import cause
from .protocols import Overrides, as_mapping, load_protocol, merge
from .protocols.layers import with_layer
from .protocols.preflight import preflight

FROM_GROUND_STATE = {
    "structure": orm.StructureData,
    "kpoints": orm.KpointsData,
    "path": orm.KpointsData,
    "scf_parameters": orm.Dict,
}
FROM_DFPT = ("summary", "files")


def _starts_from_a_structure(inputs: Mapping[str, Any]) -> bool:
    """Tell whether the stage runs alone, and not after a ground state. Raise `InputError` for a mix of the two."""
    earlier = inputs.get("ground_state") or {}
    alone = [inputs.get(name) is not None for name in ("structure", "cell_parameters")]
    continued = [earlier.get(name) is not None for name in FROM_GROUND_STATE]
    if all(alone) and not any(continued):
        return True
    if all(continued) and not any(alone):
        return False
    raise InputError("give either `structure` and `cell_parameters`, or all of `ground_state`")


def _check(inputs: Mapping[str, Any]) -> None:
    is_alone = _starts_from_a_structure(inputs)
    if is_alone:
        structure = inputs["structure"]
        cell = inputs["cell_parameters"].get_dict()
    else:  # of a finished ground state only the mesh matters here
        structure = inputs["ground_state"]["structure"]
        mesh = inputs["ground_state"]["kpoints"].get_kpoints_mesh()[0]
        cell = dict(load_protocol().ground_state) | {"kpoints": mesh, "dense_kpoints": mesh}
    cell_settings = GroundStateSettings.parse(cell | {"relax": "none", "pressure_gpa": 0})
    settings = PhononSettings.parse(inputs["parameters"].get_dict())
    summary = (inputs.get("dfpt") or {}).get("summary")
    if summary is not None and settings.method != "dfpt":
        raise InputError("with the outputs of a DfptWorkChain, phonons.method must be `dfpt`")
    dfpt = None if summary is None else DfptSettings(qpoints=summary["qpoints"])
    system = inputs["pw"]["parameters"].get("SYSTEM", {})
    crystal = to_crystal(structure)
    plan = preflight(crystal, cell_settings, settings, None, given_files(inputs), dfpt=dfpt, system=system)
    if is_alone:  # in a run, a crystal with no mode to freeze may still be there for its couplings
        plan.check()
    check_pw(inputs, structure)


class PhononWorkChain(CutoffFindingWorkChain):
    """Find the modes at Γ and at each q of a supercell, with their symmetry labels and zero-point amplitudes.

    Phonon energies are in meV, amplitudes in Å and force constants in eV/Å².
    """

    STAGE = "phonons"

    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the inputs, the outline, the outputs and the exit code."""
        super().define(spec)
        spec.input(
            "structure",
            valid_type=orm.StructureData,
            required=False,
            help="The crystal, if no `ground_state` is given; it is not relaxed.",
        )
        spec.input(
            "cell_parameters",
            valid_type=orm.Dict,
            required=False,
            help="The `ground_state` settings that give the symmetry tolerance and the mesh of `structure`.",
        )
        spec.input_namespace(
            "ground_state",
            required=False,
            help="Outputs of a `GroundStateWorkChain`, in place of `structure` and `cell_parameters`.",
        )
        for name, valid_type in FROM_GROUND_STATE.items():
            spec.input(f"ground_state.{name}", valid_type=valid_type, required=False)
        spec.input(
            "parameters",
            valid_type=orm.Dict,
            validator=settings_validator(PhononSettings),
            help="The `phonons` settings.",
        )
        spec.input(
            "phonopy_file",
            valid_type=orm.SinglefileData,
            required=False,
            help="A `phonopy.yaml` or `phonopy_disp.yaml` of this crystal, in place of the pw.x runs.",
        )
        spec.input(
            "force_sets",
            valid_type=orm.SinglefileData,
            required=False,
            help="The `FORCE_SETS`, `FORCE_CONSTANTS` or `force_constants.hdf5` that belongs to `phonopy_file`.",
        )
        spec.input_namespace(
            "dfpt",
            required=False,
            help="Outputs of a `DfptWorkChain`, which give the modes if `phonons.method` is `dfpt`.",
        )
        spec.input("dfpt.summary", valid_type=orm.Dict, required=False)
        spec.input("dfpt.files", valid_type=orm.FolderData, required=False)
        spec.input(
            "modes",
            valid_type=orm.List,
            required=False,
            help="The modes that will be frozen. In a large cell, other representations are then left out.",
        )
        spec.inputs.validator = validator(_check)
        spec.outline(
            cls.find_versions(),
            cls.setup,
            cls.find_cutoff(),
            if_(cls.has_phonopy_results)(cls.import_results)
            .elif_(cls.has_dfpt_results)(cls.take_dfpt_results)
            .else_(
                if_(cls.is_alone)(cls.run_scf, cls.look_for_a_gap), cls.displace, cls.run_planned(), cls.inspect_forces
            ),
            cls.results,
        )
        spec.output("structure", valid_type=orm.StructureData, help="The primitive cell that the modes belong to.")
        spec.output("modes", valid_type=orm.Dict, help="The multiplets, and the dispersion.")
        spec.output("force_constants", valid_type=orm.ArrayData, help="The supercell's force constants.")
        spec.exit_code(401, "ERROR_FORCES_FAILED", message="A force run failed. {cause}")

    @classmethod
    def get_builder_from_protocol(
        cls,
        code: orm.AbstractCode | str | None = None,
        structure: orm.StructureData | None = None,
        protocol: str | None = None,
        overrides: Overrides = None,
        *,
        options: dict[str, Any] | None = None,
        ground_state: orm.WorkChainNode | None = None,
        dfpt: orm.WorkChainNode | None = None,
    ) -> ProcessBuilder:
        """Return a builder for a structure, or for a finished `ground_state`, whose code and pw.x input it keeps.

        With the `dfpt` stage of that ground state, the modes come from ph.x.
        """
        settings = load_protocol(protocol, overrides)
        builder = cls.get_builder()
        if dfpt is not None:
            check_finished(dfpt, "DfptWorkChain")
            if ground_state is None or dfpt.inputs.ground_state.structure.pk != ground_state.outputs.structure.pk:
                raise InputError(f"node {dfpt.pk} needs the `ground_state` that it continued")
            builder.dfpt = {name: dfpt.outputs[name] for name in FROM_DFPT}
            settings = load_protocol(protocol, merge(as_mapping(overrides), {"phonons": {"method": "dfpt"}}))
        if ground_state is not None and structure is None and code is None:
            check_finished(ground_state, "GroundStateWorkChain")
            inherit_pw_inputs(builder, ground_state, settings, overrides, options)
            builder.ground_state = {name: ground_state.outputs[name] for name in FROM_GROUND_STATE}
        elif structure is not None and ground_state is None:
            settings = with_layer(settings, to_crystal(structure))
            set_pw_inputs(builder, code, structure, settings, options)
            builder.structure = structure
            builder.cell_parameters = to_dict(settings.ground_state)
        else:
            raise InputError("give either a code and a structure, or `ground_state`")
        builder.parameters = to_dict(settings.phonons)
        _check(builder)
        return builder

    def setup(self) -> None:
        """Take the primitive cell, its mesh and its path from the ground state, or find them."""
        cell: Any
        if self.is_alone():
            cell = symmetrize_structure(self.inputs.structure, self.inputs.cell_parameters)
        else:
            cell = self.inputs.ground_state
        self.ctx.cell = {name: cell[name] for name in ("structure", "kpoints", "path")}

    def cell_for_cutoff(self) -> orm.StructureData:
        """Return the primitive cell, on which the cutoff is tested."""
        return self.ctx.cell["structure"]

    def needs_a_cutoff(self) -> bool:
        """Tell whether the cutoff must be tested here: for forces that this stage computes with no ground state."""
        if self.has_phonopy_results() or self.has_dfpt_results():
            return False
        return self.is_alone() and super().needs_a_cutoff()

    def has_phonopy_results(self) -> bool:
        """Tell whether the user has given phonopy's files."""
        return "phonopy_file" in self.inputs

    def import_results(self) -> None:
        """Take the modes from those files, and report their warnings."""
        files = {name: self.inputs[name] for name in ("phonopy_file", "force_sets") if name in self.inputs}
        self.ctx.found = import_modes(
            self.ctx.cell["structure"], self.ctx.cell["path"], self.inputs.parameters, **files
        )
        for warning in self.ctx.found["modes"].get("warnings", []):
            self.report(f"Warning: {warning}")

    def has_dfpt_results(self) -> bool:
        """Tell whether the outputs of a DFPT stage are given."""
        return bool(self.inputs.get("dfpt"))

    def take_dfpt_results(self) -> None:
        """Take the modes from ph.x's dynamical matrices."""
        self.ctx.found = dfpt_modes(**self.ctx.cell, parameters=self.inputs.parameters, **self.inputs.dfpt)

    def is_alone(self) -> bool:
        """Tell whether the stage starts from a structure, with no ground state."""
        return "structure" in self.inputs

    def run_scf(self) -> None:
        """Start an scf run at rest, which shows whether there is a gap."""
        self.to_context(scf=self.submit_pw("scf", "scf", self.ctx.cell["structure"], self.ctx.cell["kpoints"], {}))

    def look_for_a_gap(self) -> ExitCode | None:
        """Note whether that run has a gap, or return an exit code if it failed."""
        if not self.ctx.scf.is_finished_ok:
            return self.exit_codes.ERROR_FORCES_FAILED.format(cause=cause(self.ctx.scf))
        scf = self.ctx.scf.outputs
        self.ctx.gapped = bool(shows_gap(scf.output_parameters, scf_bands=scf.output_band))
        return None

    def _like_the_cell_at_rest(self, cells: int) -> dict[str, Any]:
        """Return the pw.x input that a supercell of so many primitive cells takes from the crystal at rest."""
        if self.is_alone():
            return {"SYSTEM": INSULATOR_SMEARING if self.ctx.gapped else {}}
        scf = self.inputs.ground_state.scf_parameters
        return same_as(scf) if cells == 1 else same_smearing_and_cutoffs(scf)

    def displace(self) -> None:
        """Plan an scf run for each displaced supercell. One with less symmetry costs more."""
        cells = cell_count(PhononSettings.parse(self.inputs.parameters.get_dict()).supercell)
        changes = merge(for_supercell(self.inputs.pw.parameters, cells), {"CONTROL": {"tprnfor": True}})
        self.ctx.changes = merge(changes, self._like_the_cell_at_rest(cells))
        rest = self.ctx.cell
        displaced = displace_atoms(rest["structure"], rest["kpoints"], self.inputs.parameters, self.inputs.get("modes"))
        self.ctx.cells = dict(displaced)
        self.ctx.kpoints = self.ctx.cells.pop("kpoints")
        self.report(f"Phonons: forces on {len(self.ctx.cells)} displaced cell(s)")
        costs = {}
        for label, cell in self.ctx.cells.items():
            rotations = Symmetry.of(to_crystal(cell)).zone.rotations
            costs[label] = 1 / len(rotations)
        self.plan_children(costs)

    def launch(self, label: str) -> orm.ProcessNode:
        """Return the scf run of a displaced supercell."""
        return self.submit_pw(label, "scf", self.ctx.cells[label], self.ctx.kpoints, self.ctx.changes)

    def inspect_forces(self) -> ExitCode | None:
        """Find the modes from the forces, or return an exit code if a run failed."""
        for child in self.ctx.children.values():
            if not child.is_finished_ok:
                return self.exit_codes.ERROR_FORCES_FAILED.format(cause=cause(child))
        runs = {label: child.outputs.output_trajectory for label, child in self.ctx.children.items()}
        self.ctx.found = find_modes(
            self.ctx.cell["structure"],
            self.ctx.cell["path"],
            self.ctx.kpoints,
            self.inputs.parameters,
            self.inputs.get("modes"),
            **runs,
        )
        return None

    def results(self) -> None:
        """Output the modes and the force constants, and report the phonon energies."""
        self.out_many({"structure": self.ctx.cell["structure"], **self.ctx.found})
        multiplets = self.ctx.found["modes"]["multiplets"]
        listed = ", ".join(f"{mode['name']} {mode['frequency_mev']:.1f}" for mode in multiplets)
        self.report(f"Phonons: {listed} meV" if listed else "Phonons: no mode to freeze")
