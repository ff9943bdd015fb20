"""`python -m mosher_geo` is the `mosher-geo` command."""

from mosher_geo.cli.app import main

if __name__ == "__main__":
    main()
