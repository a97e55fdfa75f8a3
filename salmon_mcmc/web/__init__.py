"""The web app and its versioned data."""
