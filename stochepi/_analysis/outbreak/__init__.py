"""The fate of a few first cases: by the branching process, the equations and simulation."""
