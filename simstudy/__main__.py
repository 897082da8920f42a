import sys

from simstudy.cli.main import command

if __name__ == "__main__":
    sys.exit(command())
