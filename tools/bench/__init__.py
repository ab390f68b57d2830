"""Measures the nnmdb program beside its peers. Run it through scripts/bench."""
