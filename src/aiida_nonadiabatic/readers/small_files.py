"""Files that are short by their nature, so that a long one can be refused unread."""

from ..errors import InputError
from .text import decode


def decode_small(content: bytes, name: str, megabytes: int, what: str) -> str:
    """Return the text, unless it or its file is larger than `what` can be."""
    if len(content) > megabytes * 1e6 or len(text := decode(content, name)) > megabytes * 1e6:
        raise InputError(f"{name} is larger than {megabytes} MB, the limit for {what}")
    return text
