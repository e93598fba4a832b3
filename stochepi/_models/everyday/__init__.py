"""SIR and SEIR in head counts, from the numbers that people quote."""

from .model import SEIR, SIR

__all__ = ["SEIR", "SIR"]
