"""The reports of the group Models."""
