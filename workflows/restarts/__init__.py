"""The base work chains, each of which runs one job until its output can be trusted or its failure is final."""
