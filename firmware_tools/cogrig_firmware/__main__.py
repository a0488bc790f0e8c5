from cogrig_firmware.cli import main

main()
