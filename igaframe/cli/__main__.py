from igaframe.cli import main

main(prog_name="igaframe")
