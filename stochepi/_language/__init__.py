"""Expressions: from text to a graph, with its derivatives."""
