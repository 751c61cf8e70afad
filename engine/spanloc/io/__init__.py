"""Files in: tables, GIS layers, and one module for each other format."""
