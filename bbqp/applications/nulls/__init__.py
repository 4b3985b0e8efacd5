"""The null models of `biclusters`. Each scores a block, looks for one, and removes its effect."""
