"""GeoDataFrames and libpysal weights as the engine needs them, by the rules that the algorithms follow."""
