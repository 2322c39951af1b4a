"""From certificates to probabilities, and the sets where those are at least α."""
