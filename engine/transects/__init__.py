"""Scales along regular transects: Fourier waves, wavelets and blocks."""
