"""The settings for the scheduler."""

from typing import Annotated, Any

from pydantic import Field, TypeAdapter, field_validator

from ...espresso.numbers import fortran_number
from .base import Settings
from .ranges import POSITIVE_COUNT

# AiiDA's job options that start so are whole numbers.
_COUNT_PREFIXES = ("num_", "tot_num_", "max_")
# AiiDA's options that are true or false. YAML reads `yes` and `no` as text.
_SWITCHES = ("withmpi", "import_sys_environment", "rerunnable", "environment_variables_double_quotes")


def _with_counts_read(options: dict[str, Any]) -> dict[str, Any]:
    """Return a copy in which each count is an integer, also one that was given as text."""
    read = dict(options)
    for key, value in options.items():
        if key.startswith(_COUNT_PREFIXES):
            number = fortran_number(value)
            if number is None or number % 1:
                raise ValueError(f"{key} must be a whole number, not {value!r:.60}")
            read[key] = int(number)
    return read


class JobSettings(Settings):
    """What a job asks of its computer."""

    options: dict[str, Any] = Field(
        {},
        description="What each job asks of the scheduler, as AiiDA job options: `resources`, `queue_name` and so on.",
    )
    parallelization: dict[str, Annotated[int, Field(gt=0), POSITIVE_COUNT]] = Field(
        {}, description="Parallelisation flags of pw.x, such as `npool`."
    )

    @field_validator("options")
    @classmethod
    def _with_types_read(cls, options: dict[str, Any]) -> dict[str, Any]:
        resources = options.get("resources", {})
        if not isinstance(resources, dict):
            raise ValueError("resources must hold `key: value` pairs")
        options = _with_counts_read(options)
        for name in options.keys() & _SWITCHES:
            options[name] = TypeAdapter(bool).validate_python(options[name])
        if resources:
            options["resources"] = _with_counts_read(resources)
        return options
