"""Modelica as text: finding the files that a model needs, and pointing at their lines."""
