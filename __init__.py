"""Multiscale Spatial Analysis: a QGIS Processing provider, and the engine under it."""

# Nothing is imported here, so that the engine loads without QGIS and under any folder name.


def classFactory(iface: object) -> object:
    """The entry point that QGIS calls to load the plugin."""
    from .provider.plugin import MultiscalePlugin

    return MultiscalePlugin(iface)
