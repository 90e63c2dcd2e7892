"""The two methods of the ODE engine, and what they share."""
