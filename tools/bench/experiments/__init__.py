"""What the benchmark measures, one experiment to a module."""
