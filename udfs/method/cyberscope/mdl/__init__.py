"""The paper's MDL-based model compression: which regime describes a window most briefly, and how it learns."""
