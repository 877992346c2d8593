"""Compiling, the compile cache, and every work-around for the compiler."""
