"""Networks from tables of edges and nodes: CSV and Excel."""
