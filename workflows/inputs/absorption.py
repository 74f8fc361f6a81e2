"""The inputs of an absorption spectrum, and what turbo_lanczos.x cannot do."""

from collections.abc import Mapping
from typing import Any

from aiida import orm

from ...calculations.nodes import to_dict
from ...errors import InputError
from ...models.settings import RunSettings
from ...molecules.settings import AbsorptionSettings, BoxSettings
from ..builder_type import ProcessBuilder
from .checks import valence_electrons
from .codes import TURBO_PLUGINS, check_codes, code_beside
from .hubbard import has_hubbard
from .molecule import check_box, fill_box
from .pseudos import check_norm_conserving

PROGRAM = "turbo_lanczos"


def check_inputs(inputs: Mapping[str, Any]) -> None:
    """Raise `InputError` for a molecule whose spectrum turbo_lanczos.x cannot compute."""
    check_box(inputs)
    pw = inputs["pw"]
    electrons = valence_electrons(pw, inputs["structure"])
    if electrons % 2:
        raise InputError(f"the molecule has {electrons:g} valence electrons, and absorption needs a closed shell")
    check_norm_conserving(pw["pseudos"], "absorption needs")
    if has_hubbard(inputs):
        raise InputError("absorption is not supported with a Hubbard term")
    check_codes(inputs, TURBO_PLUGINS)


def fill_builder(
    builder: ProcessBuilder,
    code: orm.AbstractCode | str | None,
    settings: tuple[RunSettings, BoxSettings, AbsorptionSettings],
    options: dict[str, Any] | None,
) -> None:
    """Fill all but `structure`, which must be set."""
    run, box, absorption = settings
    fill_box(builder, code, run, box, options)
    builder.absorption = to_dict(absorption)
    builder.codes[PROGRAM] = code_beside(builder.pw.code, PROGRAM, TURBO_PLUGINS[PROGRAM])
    check_inputs(builder)
