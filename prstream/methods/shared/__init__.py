"""What a method must provide, and the parts that several use."""
