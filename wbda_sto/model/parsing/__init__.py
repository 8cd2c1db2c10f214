"""From the arguments of `Problem`, in any accepted form, to checked arrays."""
