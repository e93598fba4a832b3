"""Closed forms and scales that several papers share."""
