"""From Modelica text to scalar equations. Nothing outside this package knows rumoca or the form of its output."""
