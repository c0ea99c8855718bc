"""How far a prediction's quantiles can be trusted: `kept` gathers the observations that bear on
them, `intervals` bounds them, and `doubts` words the warnings."""
