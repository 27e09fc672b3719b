from geoac.cli import main

main()
