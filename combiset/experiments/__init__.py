"""The experiments that the commands `wells` and `conditioning` run. Not a public interface."""
