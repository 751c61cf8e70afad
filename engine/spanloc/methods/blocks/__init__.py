"""The method "blocks": on one network of any size, and on many small ones in one call."""
