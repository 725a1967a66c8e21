"""Methods that replace the limit state by planes or paraboloids: fosm, form, sorm and unzipping."""
