"""One number over time: a PRticle filter on the errors of a seasonal baseline.

From the bottom up: `past` and `seasons` say what happened at this time before; `features` and
`regression` make a baseline of that; `blending` and `appointments` improve it; `particles`
mixes over its errors; a `lane` joins these at one horizon.

Beside that, `course` is where the stream was heading; `surprise` judges a value against it; `signs`
makes a case of several; `episodes`, `endings` and `memories` follow it to its end.

`step` runs all this on each item, with `intake`, `slots` and `gaps`; `reports` acts on its news.
`review` sets the model up and looks it over, and `forecasting` replays longer lanes on request.
`rounding` shortens what is predicted, and `storage` stores the record.

Below `step`, time is a slot, counted in steps, and values are in the model's own units.
"""
