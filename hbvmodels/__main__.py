from hbvmodels.cli import main

main()
