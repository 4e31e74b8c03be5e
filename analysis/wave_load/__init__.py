"""Wave-load tests: a model that is fixed, or free in heave, in pitch or in both, in regular or transient waves."""
