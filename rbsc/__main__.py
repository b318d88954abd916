from rbsc.cli import main

main()
