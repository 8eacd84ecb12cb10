"""The contracts in force: their forecast and provision, and why prices moved."""
