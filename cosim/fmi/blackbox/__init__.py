"""An FMU as an estimator's model.

`model`, `session` and `callbacks` run beside the estimator. `evaluator`, `state_setting`, `jacobians` and `probe` run
beside the FMU, which may be in another process; `query` is what passes between.
"""
