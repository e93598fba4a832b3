"""Yang and Mao's SEIR model in coupled groups."""

from .model import MultiGroupSEIR

__all__ = ["MultiGroupSEIR"]
