"""Spatial eigenfunctions: MEM, dbMEM and AEM."""
