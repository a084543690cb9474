from firmgas.cli import main

main()
