"""Files that are short by their nature, so that a long one can be refused unread."""

from ..errors import InputError
from .text import decode


def decode_small(content: bytes, name: str, megabytes: int, what: str) -> str:
    """Return the text, unless it or its file is larger than `what` can be."""
    limit_bytes = megabytes * 1e6
    if len(content) <= limit_bytes:
        text = decode(content, name)
        if len(text) <= limit_bytes:
            return text
    raise InputError(f"{name} is larger than {megabytes} MB, the limit for {what}")
