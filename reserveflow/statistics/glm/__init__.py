"""The numerics of generalised linear models on triangle cells: plain functions on arrays."""
