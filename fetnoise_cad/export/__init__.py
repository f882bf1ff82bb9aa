"""SPICE and Verilog-A, with their noise-shaping filters."""
