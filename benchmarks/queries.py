"""`query_modes` on 1,000 and 10,000 stored results.

Each is the records of a real MgB2 mode under other formulas and numbers, with 50 nodes that stand for its jobs.
"""

import itertools
import uuid

import numpy as np

from benchmarks.common import best_seconds, new_home, write

MODES = 4
OTHER_NODES = 50
QUERIES = {
    "one formula": {"formula": "MgB2"},
    "crossing modes with boron": {"verdicts": ["crosses"], "elements": ["B"]},
    "ranges": {"frequency_mev": (60, 80), "margin": (0, 1), "coupling": (0.5, None)},
    "a group of 100": {"group": "hundred"},
    "everything": {},
}


def store(first, last):
    from aiida import orm
    from aiida.manage import get_manager
    from aiida.orm.entities import EntityTypes
    from ase.data import chemical_symbols

    from aiida_nonadiabatic.calculations.index import index_label, index_records
    from aiida_nonadiabatic.models.conditions import QUANTITIES
    from aiida_nonadiabatic.models.process_types import MAIN
    from aiida_nonadiabatic.models.results import Results
    from tests.helpers import FIXTURES, read_results

    storage = get_manager().get_profile_storage()
    random = np.random.default_rng(first)
    results = Results.model_validate(read_results(FIXTURES / "format-1"))
    user = orm.User.collection.get_default().pk
    pairs = itertools.product(range(2, 9), ("B", "C", "N", "O", "H", "Si"), chemical_symbols[11:95])
    formulas = [f"{metal}{other}{count}" for count, other, metal in pairs]

    usual = {quantity.key: quantity.default for quantity in QUANTITIES.values()}

    def node(kind, attributes, **more):
        return {
            "uuid": str(uuid.uuid4()),
            "user_id": user,
            "node_type": kind.class_node_type,
            "attributes": attributes,
        } | more

    def mode():
        closest_ev = max(0, random.uniform(-0.1, 1))
        numbers = {"frequency_mev": random.uniform(10, 120), "coupling": random.random()}
        verdict = "adiabatic" if closest_ev else "crosses"
        return results.modes[0].model_copy(update=numbers | {"closest_approach_ev": closest_ev, "verdict": verdict})

    for number in range(first, last, 500):
        nodes = []
        for formula in (formulas[each % len(formulas)] for each in range(number, number + 500)):
            records = index_records(
                results.model_copy(update={"formula": formula, "modes": [mode() for _ in range(MODES)]})
            )
            nodes += [
                node(orm.WorkChainNode, {"process_label": "NonadiabaticWorkChain"}, process_type=MAIN, extras=usual)
            ]
            nodes += [node(orm.Dict, record, label=index_label(formula)) for record in records]
            nodes += [node(orm.Dict, {"energy": 0.0}) for _ in range(OTHER_NODES)]
        with storage.transaction():
            pks = np.reshape(storage.bulk_insert(EntityTypes.NODE, nodes, allow_defaults=True), (500, -1)).tolist()
            links = [
                {"input_id": run, "output_id": output, "label": f"output_{index}", "type": "return"}
                for run, *outputs in pks
                for index, output in enumerate(outputs)
            ]
            storage.bulk_insert(EntityTypes.LINK, links, allow_defaults=True)
        if not number:
            orm.Group("hundred").store().add_nodes([orm.load_node(run) for run, *_ in pks[:100]])


def main():
    new_home()
    from aiida_nonadiabatic.cli.environment import set_up
    from aiida_nonadiabatic.database import query_modes

    list(set_up(None))
    figures = {}
    for first, last in itertools.pairwise((0, 1000, 10_000)):
        store(first, last)
        figures[last] = {
            name: {"rows": len(query_modes(**filters)), "seconds": best_seconds(lambda f=filters: query_modes(**f))}
            for name, filters in QUERIES.items()
        }
    write("queries", figures)


if __name__ == "__main__":
    main()
