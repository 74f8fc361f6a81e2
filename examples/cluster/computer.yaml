# verdi computer setup -n --config computer.yaml
label: cluster
hostname: cluster  # a Host in ~/.ssh/config
transport: core.ssh_async
scheduler: core.slurm
work_dir: /scratch/{username}/aiida
mpirun_command: mpirun -np {tot_num_mpiprocs}
mpiprocs_per_machine: 16
