"""AiiDA's builder. Its ports exist only at run time, so a type checker must take it for anything."""

from typing import TYPE_CHECKING, Any, TypeAlias

__all__ = ["ProcessBuilder"]

if TYPE_CHECKING:
    ProcessBuilder: TypeAlias = Any
else:
    from aiida.engine import ProcessBuilder
