"""The coregionalization model, its shapes and its file."""
