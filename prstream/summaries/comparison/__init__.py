"""Whether two samples differ, and where: `betting` tests, `dependence` discounts the test for
values that are not independent, and `differences` describes."""
