"""One number over time: a PRticle filter on the errors of a seasonal baseline.

From the bottom up: `past` and `seasons` say what happened at this time before; `features` and
`regression` make a baseline of that; `blending` and `appointments` improve it; `particles`
mixes over its errors; a `lane` joins these at one horizon.

`step` runs the lane of horizon 1 on each item, with `intake`, `gaps` and `surprise`.
`review` sets the model up and looks it over, and `forecasting` replays longer lanes on request.

Below `step`, time is a slot, counted in steps, and values are in the model's own units.
"""
