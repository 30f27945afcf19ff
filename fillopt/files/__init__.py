"""Tables as people really save them, and safe writing. Nothing here knows a scenario's keys."""
