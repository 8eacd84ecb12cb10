from fsc._cli.main import main

main()
