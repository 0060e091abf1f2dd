"""From the streams' rows to values, errors and warnings."""
