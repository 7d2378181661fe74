"""Ways to evolve a state. All solve one model, and the tests hold them to the same answers."""
