"""The scenario file, and turning it into objects. See docs/scenarios.md."""
