"""From samples to a validated map, with every choice made from the data."""
