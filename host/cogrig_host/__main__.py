from cogrig_host.cli import main

main()
