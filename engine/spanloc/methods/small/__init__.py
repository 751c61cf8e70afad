"""The method "blocks" on many small networks in one call, from their arrays to measured plans.

The recurrences are those of `spanloc.trees`. Only the searches around them are their own, and those
give up on anything delicate, which the general code then solves.
"""
