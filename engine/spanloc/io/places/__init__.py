"""Demand and sites with ids of their own: reading them, and finding the ways between them."""
