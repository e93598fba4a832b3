"""Zhao and Jiang's SIS model with vaccination."""

from .model import SISV

__all__ = ["SISV"]
