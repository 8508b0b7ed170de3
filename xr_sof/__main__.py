from xr_sof.cli import main

if __name__ == "__main__":
    main(prog_name="xr-sof")
