"""From QGIS's layers to files and pixel windows, and from the results back to styled layers."""
