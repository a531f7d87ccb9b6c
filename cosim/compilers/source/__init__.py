"""Modelica as text: finding the files and libraries that a model needs, and pointing at their lines."""
