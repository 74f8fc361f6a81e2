"""The inputs of a molecule in a box: its protocol, and what can be refused before a job starts."""

from collections.abc import Mapping
from typing import Any, TypeVar

from aiida import orm

from ...calculations.molecule_steps import to_atoms
from ...calculations.nodes import to_dict, to_structure
from ...errors import InputError
from ...models.limits import parse_new, unusual_values
from ...models.settings import RunSettings
from ...molecules.box.cube import boxed
from ...molecules.checks import unit_warnings
from ...molecules.settings import AbsorptionSettings, AnalysisSettings, BoxSettings
from ..builder_type import ProcessBuilder
from ..jobs.resources import executable_options
from ..protocols import load_protocol
from ..protocols.overrides import Overrides, as_mapping, merge
from .builders import set_pw_inputs
from .checks import check_pw, valence_electrons
from .codes import POST_PLUGIN, choose_code

_SHARED = ("pw", "pseudo_family", "max_jobs", "reuse")
_PADDING_ANGSTROM = {"fast": 2.5, "balanced": 3.5, "stringent": 5.0}
_ITERATIONS_PER_RY = {"fast": 25, "balanced": 50, "stringent": 100}
# Only the first scf run is smeared: it finds out which levels there are to fill.
_SYSTEM = {"assume_isolated": "mt", "smearing": "gaussian", "degauss": 0.005}


S = TypeVar("S", AnalysisSettings, AbsorptionSettings)


def molecule_protocol(protocol: str | None, overrides: Overrides, model: type[S]) -> tuple[RunSettings, BoxSettings, S]:
    """Return the settings of pw.x, of the section `molecule`, and of the section `analysis` or `absorption`."""
    given = as_mapping(overrides)
    last = "analysis" if model is AnalysisSettings else "absorption"
    unknown = set(given) - {*_SHARED, "molecule", last}
    if unknown:
        raise InputError(f"a molecule takes no {min(unknown)!r}; its keys are molecule, {last}, {', '.join(_SHARED)}")
    run = load_protocol(protocol, {name: given[name] for name in _SHARED if name in given})
    fixed = set(run.pw.parameters.get("SYSTEM", {})) & set(_SYSTEM)
    if "degauss_ry" in given.get("pw", {}):
        fixed.add("degauss_ry")
    if fixed:
        raise InputError(f"{min(fixed)} is set by the plugin for a molecule")
    usual = {
        "padding_angstrom": _PADDING_ANGSTROM[protocol or "balanced"],
        "force_threshold_ev_per_angstrom": run.ground_state.force_threshold_ev_per_angstrom,
    }
    steps = {"iterations_per_ry": _ITERATIONS_PER_RY[protocol or "balanced"]}
    sections = merge({"molecule": usual, "analysis": {}, "absorption": steps}, given)
    return run, parse_new(BoxSettings, sections["molecule"]), parse_new(model, sections[last])


def check_box(inputs: Mapping[str, Any]) -> None:
    """Raise `InputError` for a molecule, or inputs of pw.x, that cannot be computed in a box."""
    atoms = to_atoms(inputs["structure"])
    box = BoxSettings.parse(inputs["parameters"].get_dict())
    in_box = to_structure(boxed(atoms, box))
    check_pw(inputs, in_box)
    system = inputs["pw"]["parameters"]["SYSTEM"]
    if system.get("nspin", 1) != 1:
        raise InputError("a molecule is computed without spin polarisation: leave out nspin")
    if system.get("assume_isolated") != "mt":
        raise InputError("SYSTEM.assume_isolated must be 'mt', which refers the levels to the vacuum")
    electrons = valence_electrons(inputs["pw"], in_box)
    if electrons % 1 or electrons < 1:
        raise InputError(f"the charge leaves {electrons:g} valence electrons, and a molecule has a whole number")


def check_inputs(inputs: Mapping[str, Any]) -> None:
    """Raise `InputError` for a fault in the box or in the settings of the analysis."""
    check_box(inputs)
    analysis = inputs["post"].get("parameters")
    if analysis is not None:
        AnalysisSettings.parse(analysis.get_dict())


def fill_box(
    builder: ProcessBuilder,
    code: orm.AbstractCode | str | None,
    run: RunSettings,
    box: BoxSettings,
    options: dict[str, Any] | None,
) -> None:
    """Fill `pw`, `parameters` and `notes` for the molecule in `builder.structure`."""
    atoms = to_atoms(builder.structure)
    in_box = boxed(atoms, box)
    notes = set_pw_inputs(builder, code, to_structure(in_box), run, options, in_box)
    # The density in the vacuum settles slowly, above all with a core correction.
    parameters = merge({"ELECTRONS": {"electron_maxstep": 200}}, builder.pw.parameters.get_dict())
    builder.pw.parameters = orm.Dict(merge(parameters, {"SYSTEM": _SYSTEM}))
    builder.parameters = to_dict(box)
    builder.notes = orm.List([*notes, *unusual_values(box), *unit_warnings(atoms)])


def fill_builder(
    builder: ProcessBuilder,
    code: orm.AbstractCode | str | None,
    settings: tuple[RunSettings, BoxSettings, AnalysisSettings],
    options: dict[str, Any] | None,
) -> None:
    """Fill all but `structure`, which must be set."""
    run, box, analysis = settings
    fill_box(builder, code, run, box, options)
    builder.post.parameters = to_dict(analysis)
    builder.post.code = choose_code(None, POST_PLUGIN)
    builder.post.metadata.options = executable_options(builder.post.code, {})
    check_inputs(builder)
