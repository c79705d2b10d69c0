"""``python -m vacdh``."""

from vacdh._commands import main

if __name__ == "__main__":
    main()
