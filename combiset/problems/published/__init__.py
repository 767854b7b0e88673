"""Problems from public data and published benchmarks."""
