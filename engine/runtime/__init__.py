"""What all work needs: errors, notes, progress, memory, threads and optional libraries."""
