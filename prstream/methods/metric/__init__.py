"""One number over time: a PRticle filter on the errors of a seasonal baseline.

Predicting a value:
    past, seasons            what happened at this time on earlier cycles
    features, regression     a baseline, fitted to that and to recent levels
    blending, appointments   simpler guesses, and rare regular events, that improve the baseline
    particles                a mixture over the baseline's errors
    lane                     all of those, for one horizon
    distribution, rounding   the prediction in the user's units, without meaningless digits
    forecasting, schedule    longer lanes, replayed on request; and the times that they are for
    scenarios                widening a forecast while an episode is open

Finding incidents:
    course                   where the stream was heading
    surprise, signs          how far one value is from that; and the case that several make
    episodes, endings        a stretch away from the course, and how it ends
    memories                 the latest episodes, to tell a trouble from a habit

Running it:
    intake, slots, gaps      from an item to a slot and a value; and slots that have none
    step, columns            the state's record, the compiled step, and the scores that it fills in
    reports                  what is done, outside compiled code, when an episode has news
    review, periods          setting the model up, and checking its units, step and seasons
    run, learner, method     a batch of items, and the interfaces that every method has
    storage, advice          the stored record; and warnings

`averages` has the robust running means that they share. In the modules that `step` calls, time is a
slot, counted in steps, and values are in the model's own units, unless they say otherwise.
"""
