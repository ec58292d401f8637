exports_files(["one_unit.sh"])
