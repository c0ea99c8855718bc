"""The rows of the table of scores that compiled code fills in, with a column for each item."""

COLUMNS = (
    *("time", "value", "is_late", "log_predictive", "cdf", "at_most", "at_least"),
    *("expected", "low", "high", "surprise", "incident", "silence", "ess", "rebalanced"),
)
TIME, VALUE, IS_LATE, LOG_PREDICTIVE, CDF, AT_MOST, AT_LEAST = range(7)
QUANTILES = COLUMNS.index("expected")  # the first of three
SURPRISE, INCIDENT, SILENCE, ESS = range(QUANTILES + 3, QUANTILES + 7)
