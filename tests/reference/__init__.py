"""Plain, slow versions of each kernel's formula. They import nothing that they check."""
