"""The algorithms of Punnen, Sripratak and Karapetyan: rounding, local search and dominance."""
