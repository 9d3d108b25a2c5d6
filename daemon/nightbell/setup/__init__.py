"""Setting up a site: installing the service, and checking what is installed."""
