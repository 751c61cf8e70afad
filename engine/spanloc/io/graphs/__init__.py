"""GraphML and GML. Each is parsed here, as networkx misreads sound files of both in silence."""
