"""Ensembles: several models of one stream, weighted by their predictive record.

`member` passes items to one model, `weighing` keeps the weights, and `blend` averages the
predictions. `learner` and `method` join them.
"""
