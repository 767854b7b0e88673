"""Tables of sets and their outputs, ours and those of other optimisers."""
