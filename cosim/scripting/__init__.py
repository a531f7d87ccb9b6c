"""What a script of one's own needs: a plant to step, a model, and a scenario's tuned parts. See docs/scripting.md."""
