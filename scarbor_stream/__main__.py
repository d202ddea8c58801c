from scarbor_stream.cli.main import run

if __name__ == "__main__":
    run()
