"""Contiguous zones of like sites or cells."""
