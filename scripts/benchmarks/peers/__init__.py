"""Other optimisers, behind the ``propose`` and ``recommend`` of :class:`combiset.search.Proposer`.

They get the sampling, neighbours and constraints of a space, and nothing of combiset's search.
"""
