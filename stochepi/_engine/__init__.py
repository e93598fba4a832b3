"""From a call's arguments to the kernel, and back."""
