"""Everything that knows QGIS: one folder for each toolbox group, and what they share."""
