"""Turning studies into tasks in the store. It imports no engine, analysis or plotting code."""
