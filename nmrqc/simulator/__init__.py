"""Schedule to states and FIDs: one physical model, several engines. docs/conventions.md gives the model."""
