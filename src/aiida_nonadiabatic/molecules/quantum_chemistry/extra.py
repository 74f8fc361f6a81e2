"""The optional dependency."""

from ...errors import InputError


def require_pyscf(command: str) -> None:
    """Raise `InputError`, with the way to install it, if PySCF is missing."""
    try:
        import pyscf  # noqa: F401
    except ImportError:
        raise InputError(
            f"`{command}` needs PySCF: install it with `pip install 'aiida-nonadiabatic[molecules]'`, or with "
            "`pip install '.[molecules]'` in the source folder"
        ) from None
