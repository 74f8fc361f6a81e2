"""The Lanczos chains that turbo_lanczos.x writes, one file for each direction of the field."""

from ..errors import InputError
from ..physics.constants import Floats
from .numbers import finite_numbers

CHAINS = tuple(f"aiida.beta_gamma_z.{axis}" for axis in (1, 2, 3))
# β, γ, and a complex ζ for each direction of the dipole.
_PER_STEP = 8


def read_chain(text: str, name: str) -> tuple[Floats, Floats]:
    """Return β in Ry, from each vector to the next, and the weight ζ (step, 3) of each in the dipole, in bohr²."""
    without_brackets = text.lstrip("\ufeff").translate(str.maketrans("(),", "   "))
    values = finite_numbers(without_brackets, name)
    steps = int(values[0]) if len(values) else 0
    if steps < 2 or text.count(")") != 3 * steps or len(values) < 2 + _PER_STEP * steps:
        raise InputError(f"{name} is cut off")
    rows = values[-_PER_STEP * steps :].reshape(steps, _PER_STEP)
    betas_ry = rows[:, 0]
    gammas_ry = rows[:, 1]
    if (betas_ry * gammas_ry <= 0).any():
        raise InputError("the response is unstable, so the closed shell is not the ground state of this molecule")
    norm = values[1]
    real_zetas = rows[:, 2::2]
    return betas_ry, norm * real_zetas
