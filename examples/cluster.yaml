# Overrides for a run on a Slurm cluster:
#   verdi data nonadiabatic submit MgB2.cif --pw-code pw@cluster --overrides cluster.yaml
max_jobs: 10
pw:
  options:
    resources: {num_machines: 1, num_mpiprocs_per_machine: 16}
    max_wallclock_seconds: 3600
  parallelization: {npool: 4}
