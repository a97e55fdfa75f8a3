"""The web app on a workspace. It needs the extra `web`."""
