"""What a method must provide, and the parts that several use.

`method`, `learner` and `capabilities` are the interfaces. `warmup` is the learner of a model that
has yet to choose something. `lagged` and `point_masses` each wrap another learner, on the base in
`wrapper`. `resampling`, `trace` and `ordering` are small tools.
"""
