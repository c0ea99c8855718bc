"""Comparing two streams: `sides` chooses the values, with `matching` for those that have a clock,
and `report` weighs them."""
