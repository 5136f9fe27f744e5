"""The Processing algorithms. Saved models hold their ids and parameter names, so these never change."""
