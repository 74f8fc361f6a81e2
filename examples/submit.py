"""Submit MgB2 from Python. After `aiida-nonadiabatic setup` and `verdi daemon start`: `verdi run submit.py`."""

from aiida import orm
from aiida.engine import submit
from aiida.plugins import WorkflowFactory
from ase.spacegroup import crystal

atoms = crystal(
    ["Mg", "B"], [(0, 0, 0), (1 / 3, 2 / 3, 1 / 2)], spacegroup=191, cellpar=[3.083, 3.083, 3.521, 90, 90, 120]
)
builder = WorkflowFactory("nonadiabatic.main").get_builder_from_protocol(
    "pw@localhost", orm.StructureData(ase=atoms), "fast", overrides={"fluctuation": {"modes": ["E2g"]}}
)
print(submit(builder).pk)
