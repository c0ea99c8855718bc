"""Particle learning on an essential state (Carvalho, Johannes, Lopes and Polson, 2010).

`process` is what a model must provide, and `particles` is the step that learns any process.
`learner` and `method` make a method of that, and `tracking` adds what a hidden state needs.
`lineage` notices when the particles share too much of their past; `covariates` standardises those.

Each folder is one model: its `filter` has the mathematics, and its `process` the rest.
"The slides" are "Particle Learning for General Mixtures", by Lopes, Polson, Carvalho and Taddy.
"""
