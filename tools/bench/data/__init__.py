"""The data sets, and the exact answers for them."""
