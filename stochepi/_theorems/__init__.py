"""The papers' theorems as computations, a file per paper."""
