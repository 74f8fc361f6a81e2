"""The post-processing CalcJob, and the calcfunctions that put the library's steps into the provenance graph."""
