"""One module for each example of a paper: its `run()` prints the results and draws them."""
