from sdp_cli.main import run

run()
