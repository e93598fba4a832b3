"""Yang and Mao's SIRS model, with correlated noise on transmission and mortality."""

from .model import SIRS

__all__ = ["SIRS"]
