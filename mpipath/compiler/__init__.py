"""Expression graphs, their derivatives, straight-line programs, and their vector machine code."""
