"""The door of QGIS: its layers to tables and back. It knows no method, and holds no rule about their inputs."""
