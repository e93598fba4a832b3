"""The models, a file each: parameters and closed forms."""
