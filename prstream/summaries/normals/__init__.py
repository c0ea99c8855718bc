"""Quick reads of a mixture of normals on the line, which is what most models predict."""
