"""The reports of the group Transects."""
