"""The description of a part: what flags, spec files, constructors and amendments all state."""
