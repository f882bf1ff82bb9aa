"""``python -m fetnoise_cad`` is the ``fetnoise`` command."""

from fetnoise_cad.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
