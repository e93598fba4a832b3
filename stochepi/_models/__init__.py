"""The models that users hold: the front that they share, and a folder for each paper."""
