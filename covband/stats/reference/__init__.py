"""How far a curve lies from a set of good ones, the limit for that distance, and drift in a run of them."""
