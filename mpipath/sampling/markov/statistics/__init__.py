"""From the chains' bins to values, errors and warnings."""
