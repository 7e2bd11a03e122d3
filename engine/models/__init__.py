"""Linear models of a table of responses: their tests, selection, scales and partitioning."""
