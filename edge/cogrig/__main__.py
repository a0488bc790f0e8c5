from cogrig.cli import main

main()
