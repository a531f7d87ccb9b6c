"""From Modelica text to scalar equations. Nothing outside this package knows the form of rumoca's flat model.

`excerpts` cuts the sources down to what the model needs, with `substitutes.mo` for some standard classes. `flattening`
gets the flat model, with the help of `workarounds`, `enumerations`, `hazards`, `connections`, `copies` and `diagnosis`.
`scalarise` evaluates it. The evaluator is one object, since each of its parts needs the others, and each of these files
adds a layer to the class of the one before: `expressions`, `algorithms`, `functions`, `variables`, `declarations`,
`scalarise`.
"""
