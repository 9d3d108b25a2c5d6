"""The demo: a throwaway appliance, and a simulated person who follows its cues."""
