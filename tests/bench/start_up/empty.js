// The baseline: the runtime starts, and has nothing to do.
