"""What a sample alone says of a quantile: `sample` bounds it by order statistics, and past their
reach by the tail that `extremes` fits. `effective_size` discounts for dependence and censoring."""
