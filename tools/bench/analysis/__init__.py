"""The questions about all rows, beside igraph, scikit-learn, cleanlab and searching for each row."""
