"""Street networks from OpenStreetMap extracts."""
