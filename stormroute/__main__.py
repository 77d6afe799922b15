from stormroute.cli.app import main

main()
