"""The version of the package. Each release raises it, and has a section in CHANGELOG.md."""

__version__ = "0.3.0"
