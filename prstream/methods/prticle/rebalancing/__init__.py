"""Moving particles to where the mass has gone, and deciding when to.

`triggers` decides when, and `rebalance` how. While the history holds all that the estimate knows,
new particles come from `move` or `student_t`, and `replay` takes them through it. After that,
`renewal` reuses the lightest. `data_proposal` places some of the new ones on observations.
"""
