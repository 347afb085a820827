"""The Python front: from files or arrays to an Image, with no workflow."""
