"""The measurements behind the documented figures, which the scripts beside this folder start."""
