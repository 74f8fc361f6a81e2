# aiida-nonadiabatic submit structures/ --pw-code pw@cluster-hq --overrides hyperqueue.yaml --max-active 20
pw:
  options:
    resources: {num_cpus: 4}
    max_wallclock_seconds: 1200  # a job starts only in an allocation that has this much time left
  parallelization: {npool: 4}
