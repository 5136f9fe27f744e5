"""What the plugin adds to the desktop: the preview, and the offer to run the set-up."""
