"""Running a job again until its output can be trusted or its failure is final, mostly in a base work chain."""
