from arcane_cli.cli import run

run()
