"""Running ngspice and VACASK, and comparing their answers with ours."""
