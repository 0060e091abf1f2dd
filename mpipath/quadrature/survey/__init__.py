"""Where the paths and the states lie, estimated from the potential before any grid is laid."""
