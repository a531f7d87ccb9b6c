"""Exporting with OpenModelica."""
