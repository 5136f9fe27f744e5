"""The napari plugin of s3ttv."""
