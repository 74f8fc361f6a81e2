"""The bases of the records whose stored form differs from their fields in the code."""

from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer


class Stored(BaseModel):
    """A field's `alias` is its key in the database and in `input.npz`. That key is part of a released format."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)


class WithRemarks(BaseModel):
    """A record that can say in words what it lacks. The fields named in `REMARKS` are stored only if not empty."""

    REMARKS: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_empty_remarks(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in serialize(self).items() if value or name not in self.REMARKS}
