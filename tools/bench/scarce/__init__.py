"""Data far beyond the budget, with the page cache taken away."""
