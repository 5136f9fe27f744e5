"""How strong the random noise is, how it grows with the signal, and how it is correlated."""
