"""Wave loads and motions from measured or predicted terms, in regular waves and in seas."""
