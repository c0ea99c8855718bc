"""`prstream watch`: a model for each series of a Prometheus query.

command     the options
config      queries and credentials, from those or from a file
running     the queries take turns, and what happens when one fails
following   which stretch of a query to fetch next, for which series
prometheus  asking it
promql      what a query's text says, and narrowing one
series      a reply as models' items; `histograms` for those with buckets
fleet       one query's models in the service
problems    errors and warnings
"""
