"""Co-simulation of Modelica plants with estimators."""
