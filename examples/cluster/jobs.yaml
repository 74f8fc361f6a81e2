# verdi data nonadiabatic submit MgB2.cif --pw-code pw@cluster --overrides jobs.yaml
max_jobs: 10
pw:
  options:
    resources: {num_machines: 1, num_mpiprocs_per_machine: 16}
    queue_name: short
    account: my-project
    max_wallclock_seconds: 3600
  parallelization: {npool: 4}
stages:
  dfpt:
    options:
      resources: {num_machines: 2, num_mpiprocs_per_machine: 16}
      queue_name: long
      max_wallclock_seconds: 43200
    parallelization: {npool: 8}
