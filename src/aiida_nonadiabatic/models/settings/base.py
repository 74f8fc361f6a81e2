"""What all sections of the settings share."""

import difflib
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ...errors import InputError
from .ranges import Range

Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(gt=0, le=200)]
Mesh = tuple[Count, Count, Count]
KnownGap = Annotated[float, Field(gt=0, le=30), Range(least=1e-9)]
Temperature = Annotated[float, Field(ge=0, le=5000)]


class Settings(BaseModel):
    """A section of the settings. It refuses unknown keys, and cannot be changed."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        for key in values:
            if key not in cls.model_fields:
                nearest = difflib.get_close_matches(str(key).lower()[:60], cls.model_fields, n=1, cutoff=0.5)
                hint = f"did you mean {nearest[0]!r}?" if nearest else f"the keys are {', '.join(cls.model_fields)}"
                raise ValueError(f"unknown key {key!r:.60}; {hint}")
        return values

    @classmethod
    def parse(cls, values: Any) -> Self:
        """Return the validated settings, or raise `InputError` with the first fault in one line."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            fault = error.errors()[0]
            key_path = ".".join(str(part) for part in fault["loc"])
            message = fault["msg"].removeprefix("Value error, ")
            given = "" if isinstance(fault["input"], dict) else f" (got {fault['input']!r:.80})"
            raise InputError(f"{key_path}: {message}{given}" if key_path else message) from None
