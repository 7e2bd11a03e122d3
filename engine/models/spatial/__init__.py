"""The test of the environment that allows for spatial structure on both sides. Start at `relation.spatial_test`."""
