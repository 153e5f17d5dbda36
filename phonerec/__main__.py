import sys

from phonerec.cli import main

sys.argv[0] = "phonerec"
main()
