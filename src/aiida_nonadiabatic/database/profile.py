"""Opening the profile, and finding a node in it."""

import sys
from contextlib import AbstractContextManager, redirect_stdout

from aiida import load_profile, orm
from aiida.common import AiidaException
from aiida.manage import get_manager

from ..errors import InputError, NotInstalled
from ..models.limits import searchable


def warnings_aside() -> AbstractContextManager[object]:
    """Return a context that sends standard output to standard error.

    AiiDA prints its warnings about versions on standard output, which is kept for pks, JSON and CSV.
    """
    return redirect_stdout(sys.stderr)


def use_profile() -> None:
    """Load the profile that `verdi -p` chose, or else the default one."""
    try:
        with warnings_aside():
            load_profile()
            get_manager().get_profile_storage()
    except AiidaException as error:
        raise NotInstalled(f"no AiiDA profile can be used; run `aiida-nonadiabatic setup` first. {error}") from None


def find_node(identifier: str) -> orm.Node:
    """Return the node with this pk or UUID, in the profile that `use_profile` loads."""
    use_profile()
    try:
        return orm.load_node(searchable(identifier))
    except (AiidaException, ValueError):
        raise InputError(f"{identifier!r} is not the pk or UUID of one node in this profile") from None
