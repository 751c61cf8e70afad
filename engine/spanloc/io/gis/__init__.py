"""Networks, demand and sites from GIS layers of lines and points."""
