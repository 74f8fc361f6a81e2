"""A whole run that waits in Slurm's queue once. `make test` runs this file."""

import pytest

from tests.helpers import EXAMPLES, NARROW, SMALLEST, read_results, write_magnesium


@pytest.mark.slow
def test_the_example_script_takes_a_structure_to_its_report_in_one_job(servers, new_user, tmp_path):
    def slurm_jobs():
        log = servers.folder / "jobs.txt"
        return log.read_text().count("JobId=") if log.exists() else 0

    user, before = new_user(), slurm_jobs()
    write_magnesium(tmp_path / "Mg.POSCAR")
    variables = user.variables | {"AIIDA_PATH": user.folder}
    exported = ",".join(f"{name}={value}" for name, value in variables.items())
    options = ["Mg.POSCAR", *SMALLEST, "--overrides", user.file("in.yaml", NARROW), "--out", "Mg"]
    script = EXAMPLES / "cluster" / "allocation.sh"
    servers.call("sbatch", "--wait", "--ntasks=2", f"--export={exported}", script, *map(str, options), cwd=tmp_path)

    assert (read_results(tmp_path / "Mg")["complete"], slurm_jobs() - before) == (True, 1)
    assert len(user.processes("PwCalculation")) > 5
    assert user.plugin("status").endswith("1 done\n")
