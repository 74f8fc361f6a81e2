"""All that the package knows of earlier formats. Stored data passes through here before any other code reads it.

`Scan` and `Results` call the upgrade whenever they are validated, and `query_modes` calls it on each index record.
Stored nodes and files are never changed. The arrays of `input.npz` have been the same in every format, and its header
differs only in the scan and in parts that any run may lack.

An upgrade adds only what is true of the earlier run. What that run did not compute is null or empty, with a sentence
that says so where a result depends on it.
"""

from .results import upgrade_index_record, upgrade_results
from .scan import upgrade_scan

__all__ = ["upgrade_index_record", "upgrade_results", "upgrade_scan"]
