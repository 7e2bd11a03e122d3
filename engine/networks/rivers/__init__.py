"""River networks: lines as people have them in, watercourse distances and flow out."""
