"""Energy levels and their wave functions."""
