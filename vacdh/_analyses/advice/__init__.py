"""From a log to the configuration, with the gain that it will bring."""
