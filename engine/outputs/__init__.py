"""What a method gives, in a form that both QGIS and Python can take: layers, rasters, files and their styles."""
