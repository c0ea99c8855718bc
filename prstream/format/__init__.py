"""The bytes of a stored model, and checks on what is loaded from them."""
