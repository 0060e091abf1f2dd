"""The partition function and the thermal means."""
