"""Maps from sets to a Hilbert space, among which the default surrogate chooses."""
