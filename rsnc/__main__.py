from rsnc.cli import main

main()
