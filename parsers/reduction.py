"""The parser of `ReductionCalculation`."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from aiida.engine import ExitCode

from ..calculations.nodes import stored_arrays, to_arrays
from ..errors import InputError
from ..post.reductions import reduce_files
from .executable import ExecutableParser


class ReductionParser(ExecutableParser):
    """Stores the executable's arrays, or does its work on the fetched files."""

    def parse(self, **kwargs: Any) -> ExitCode | None:
        """Attach the arrays `reduced`, or return an exit code."""
        folder = Path(kwargs["retrieved_temporary_folder"])
        inputs = self.node.inputs
        output = folder / str(self.node.get_option("output_filename"))
        if "code" in inputs and not output.is_file():
            return self.failure()
        try:
            if "code" in inputs:
                with np.load(output, allow_pickle=False) as archive:
                    arrays = dict(archive)
            else:
                arrays = reduce_files(inputs.task.value, dict(stored_arrays(inputs.arrays)), folder)
        except InputError as error:
            return self.exit_codes.ERROR_INPUT_REFUSED.format(detail=error)
        except (ValueError, EOFError, zipfile.BadZipFile) as error:
            return self.exit_codes.ERROR_RESULTS_UNREADABLE.format(detail=error)
        self.out("reduced", to_arrays(arrays))
        return None
