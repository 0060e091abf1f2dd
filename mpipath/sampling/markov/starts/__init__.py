"""Where the chains begin. Their agreement proves something only if they did not share a start.

`choice.py` picks the ways to start that suit a system, and draws each chain's positions. Arrays of positions are
[start, row], in the system's natural units.
"""
