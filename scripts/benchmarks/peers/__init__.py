"""Other optimisers, behind the ``propose`` and ``recommend`` of the suite's ``Searcher``.

They get the sampling, neighbours and constraints of a space, and nothing of combiset's search.
"""
