"""The engine for bicliques, which works on adjacency lists."""
