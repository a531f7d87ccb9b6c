"""What users ask for. Each study is a function that returns a result."""
