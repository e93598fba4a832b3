"""The models, a file each. Import them from ``stochepi``."""
