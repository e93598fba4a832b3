"""Checks on arguments and on memory, and the library's errors."""
