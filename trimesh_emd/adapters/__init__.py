"""trimesh, Open3D, files and pictures: shapes in, attributes out."""
