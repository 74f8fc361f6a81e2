# verdi code create core.code.installed -n --config pw.yaml
label: pw
computer: cluster
default_calc_job_plugin: quantumespresso.pw
filepath_executable: /opt/qe/bin/pw.x
prepend_text: module load quantum-espresso
