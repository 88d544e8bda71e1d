"""Statistics on plain arrays, which know nothing of triangles or insurance."""
