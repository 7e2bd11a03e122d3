"""The reports of the group Diagnostics."""
