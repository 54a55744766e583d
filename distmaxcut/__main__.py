from distmaxcut.cli import main

main()
