"""Methods that change the structure: sweep and design."""
