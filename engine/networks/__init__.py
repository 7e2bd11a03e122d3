"""Connection networks: which sites are neighbours, how strongly, and in which direction."""
