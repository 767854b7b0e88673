"""Timings of the kernels, the scan, a step, a run and start-up."""
