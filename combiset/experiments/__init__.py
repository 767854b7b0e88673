"""The experiments behind the documented figures. Not part of the public interface."""
