"""Only for `cimport bbqp.capi`: it has nothing to import from Python."""
