"""The optimal control of strategies."""
