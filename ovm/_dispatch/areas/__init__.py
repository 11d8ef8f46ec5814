"""Control areas, each dispatched on its own, and their coordinator. After Mazzarello and Ottaviani, COMBINE."""
