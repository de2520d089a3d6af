"""The tutorial on FEniCSx runs, and prints what it shows."""

import unittest

from tutorials import Tutorial


class Cavity(Tutorial):
    def test_navier_stokes(self) -> None:
        self.follow("tutorial-fenicsx.md", "cavity.py")


if __name__ == "__main__":
    unittest.main()
