"""The sampled quadratic module, which the search and the plug-in share. It knows no picos."""
