"""Putting labelled values in order, so that their labels are used or the mismatch is named.

Every argument that can hold values by group or by time comes through here. pandas and xarray are
recognised by their attributes, and never imported. A value without labels passes unchanged.
"""
