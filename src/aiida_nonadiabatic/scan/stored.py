"""The base of the records whose stored keys differ from their names in the code."""

from pydantic import BaseModel, ConfigDict


class Stored(BaseModel):
    """A field's `alias` is its key in the database and in `input.npz`. That key is part of a released format."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)
