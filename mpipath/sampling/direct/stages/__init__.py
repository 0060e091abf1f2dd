"""The vector routines that make a block of paths, which `kernel.py` puts together."""
