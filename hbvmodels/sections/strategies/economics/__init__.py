"""The costs and effects of strategies."""
