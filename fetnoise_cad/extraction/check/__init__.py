"""What is wrong or unphysical in a data file."""
