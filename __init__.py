"""Multiscale Spatial Analysis: a QGIS Processing provider, and the engine under it."""

# Nothing is imported here, so that the engine loads without QGIS and under any folder name.


def classFactory(iface: object) -> object:
    """The entry point that QGIS calls to load the plugin."""
    import gc

    # The import makes no garbage, and searching all of QGIS's objects for some takes a sixth of its time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        from .provider.plugin import MultiscalePlugin
    finally:
        if was_collecting:
            gc.enable()
    return MultiscalePlugin()
