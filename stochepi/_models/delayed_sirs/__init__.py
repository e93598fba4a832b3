"""Fu's SIRS model with delayed incidence."""

from .model import DelayedSIRS

__all__ = ["DelayedSIRS"]
