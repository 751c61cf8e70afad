"""The recurrences on trees, which the paper's algorithms and the method "blocks" share."""
