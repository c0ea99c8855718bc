"""The spec: its schema, its presets and its validation."""
