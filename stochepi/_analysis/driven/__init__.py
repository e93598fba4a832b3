"""The invasion rate of a model with processes or pulses."""
