"""`submit` and `status` with the daemon, on localhost. `make test` runs this file."""

import json

import pytest

from tests.helpers import NARROW, SMALLEST, wait_for, write_magnesium


@pytest.mark.slow
def test_a_folder_is_screened_one_at_a_time_past_its_faults_and_only_once(new_user, tmp_path, tmp_path_factory):
    user = new_user()
    write_magnesium(tmp_path / "a.POSCAR")
    (tmp_path / "b.cif").write_text("no structure")
    write_magnesium(tmp_path / "c-same.POSCAR")
    write_magnesium(tmp_path / "d-fails.POSCAR", a=3.333)
    write_magnesium(tmp_path / "e.POSCAR", degrees=10)
    hold = tmp_path_factory.mktemp("gate") / "hold"
    wait = f"while [ -e {hold} ]; do sleep 0.1; done"
    failing = {"options": {"prepend_text": f"{wait}; grep -qF 3.3330000 aiida.in && exit 1"}}
    overrides = user.file("in.yaml", NARROW | {"pw": failing})
    arguments = ["data", "nonadiabatic", "submit", *SMALLEST, "--overrides", overrides, "--group", "first"]
    user.verdi("daemon", "start")

    def states():
        return {row["label"]: row for row in json.loads(user.plugin("status", "--group", "first", "--json"))}

    hold.touch()
    submitted = user.attempt(*arguments, tmp_path)
    assert "1 of 5 were refused: b.cif" in submitted.stderr
    first, same, failed, last = submitted.stdout.split()
    assert (submitted.returncode, same) == (1, first)

    # The repair of a stopped daemon must not start the queued runs.
    wait_for(lambda: user.processes("VersionCalculation"), 200, "the first run")
    user.verdi("daemon", "stop")
    stopped = states()
    assert (stopped["a.POSCAR"]["state"], stopped["e.POSCAR"]["state"]) == ("paused", "queued")
    assert "verdi daemon start" in stopped["a.POSCAR"]["detail"]
    assert f"`{last}`" not in user.verdi("process", "repair")
    user.verdi("daemon", "start")
    hold.unlink()
    user.wait_until_idle(600)

    rows = states()
    assert {label: row["state"] for label, row in rows.items()} == {
        "d-fails.POSCAR": "failed",
        "b.cif": "refused",
        "a.POSCAR": "done",
        "e.POSCAR": "done",
    }
    assert rows["d-fails.POSCAR"]["detail"].startswith("The ground state failed. PwCalculation<")
    runs = user.processes("NonadiabaticWorkChain")
    # Each node gets the next pk, so no run has begun before the last stage of the one before it.
    stages = [pk for run in runs for pk in run["children"]]
    assert stages == sorted(stages)

    # Again, from a group: the finished ones are skipped, and killing the screening cancels its queue.
    user.python(f"""
structures = [orm.load_node(pk).inputs.structure for pk in ({first}, {failed}, {last})]
from ase.build import bulk
other = orm.StructureData(ase=bulk("Mg", a=3.25))
orm.Group("structures").store().add_nodes([*structures, other.store()])
""")
    hold.touch()  # or the active run could end, and the queued one start, before the kill
    pks = user.verdi(*arguments, "--from-group", "structures").split()
    assert (pks[0], pks[2], len({*pks, failed})) == (first, last, 5)
    user.verdi("process", "kill", user.processes("ScreeningWorkChain")[-1]["pk"], "--timeout", 60)
    hold.unlink()
    user.wait_until_idle(300)
    assert [row["detail"] for row in states().values() if row["pk"] == int(pks[3])] == ["It was killed."]
    assert [row["pk"] for row in json.loads(user.plugin("query", "--group", "structures", "--json"))] == [
        int(first),
        int(last),
    ]
