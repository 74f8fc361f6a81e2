"""The CalcJob that continues a run of ph.x.

`PhCalculation` of aiida-quantumespresso 5.1.0 raises `KeyError` if its parent is another one (its issue 1212).
"""

from typing import Any

from aiida import orm
from aiida.common import CalcInfo
from aiida.engine import CalcJobProcessSpec
from aiida_quantumespresso.calculations.ph import PhCalculation

from .namelists import remote_file

# Version 6.7 files the bands of a metal under fixed occupations, reads that back, and gives wrong phonons in silence.
_RESTORE_OCCUPATIONS = """kind=$(grep -o '<occupations_kind>[^<]*' out/aiida.save/data-file-schema.xml)
find out/_ph0 -name data-file-schema.xml -exec sed -i.old "s/<occupations_kind>[^<]*/$kind/" {} +"""
# It also leaves a tag out of the couplings of a finished representation, and then cannot read them.
_RESTORE_TAG = """for file in $(find out/_ph0 -name 'elph.*.xml' -exec grep -L '<PARTIAL_EL_PHON>' {} +); do
    awk '{sub("</Root>", "</PARTIAL_EL_PHON>"); sub("</root>", "</Root>"); print}
        /<.EL_PHON_HEADER>/ {print "<PARTIAL_EL_PHON>"}' "$file" > "$file.new" && mv "$file.new" "$file"
done"""
REPAIRS = f"{_RESTORE_OCCUPATIONS}\n{_RESTORE_TAG}"


class PhRestartCalculation(PhCalculation):
    """Continue ph.x at one q from the files of a run that stopped. `parent_folder` stays the run of pw.x."""

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:
        """Declare the folder of the run that stopped, beside the ports of `PhCalculation`."""
        super().define(spec)
        spec.input("restart_folder", valid_type=orm.RemoteData, help="The run of ph.x that stopped.")

    def prepare_for_submission(self, folder: Any) -> CalcInfo:
        """Return the job of `PhCalculation`, which starts on repaired copies of that run's files."""
        job = super().prepare_for_submission(folder)
        stopped = self.inputs.restart_folder
        # The folders of the couplings are written last, and so hold nothing yet.
        pseudos = self._get_pseudo_folder()
        copies = [
            (self._OUTPUT_SUBFOLDER, self._OUTPUT_SUBFOLDER),
            (pseudos, pseudos),
            (f"{self._FOLDER_DYNAMICAL_MATRIX}/*", self._FOLDER_DYNAMICAL_MATRIX),
        ]
        job.remote_copy_list = [remote_file(stopped.computer, stopped, source, target) for source, target in copies]
        job.prepend_text = REPAIRS
        return job
