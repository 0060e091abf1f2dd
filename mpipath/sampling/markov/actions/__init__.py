"""The terms of the action besides the springs: on the beads, and on the links between them."""
