"""Zhou, Zhang, Yuan and Hu's SIRS model, with saturating or non-monotone incidence."""

from .model import NonlinearSIRS

__all__ = ["NonlinearSIRS"]
