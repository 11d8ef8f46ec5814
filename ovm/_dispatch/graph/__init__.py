"""The alternative graph of a model on given routes, and the selection of its arcs one conflict at a time."""
