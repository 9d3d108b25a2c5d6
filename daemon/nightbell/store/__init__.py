"""What lives in the home folder: settings, calibrations, the event log and recordings."""
