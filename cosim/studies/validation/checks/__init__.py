"""The checks of accuracy, consistency, failures and deadlines, and the verdict that they give."""
