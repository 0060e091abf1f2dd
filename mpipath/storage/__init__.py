"""The HDF5 file: its format, its versions, and the lock on it."""
