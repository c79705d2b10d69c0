"""One vendor a file, saying which of its fields is which. Each `KnownVendor` here is found by itself."""
