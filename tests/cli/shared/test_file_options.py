import argparse

import vadose as vd
from vadose.cli.shared import file_options as reading


def test_options_reach_the_reader_that_takes_them(tmp_path, capsys):
    path = tmp_path / "lab.csv"
    path.write_text("a,b\n10,0.4\n100,oops\n1000,0.2\n")
    parser = argparse.ArgumentParser()
    reading.add_options(parser, vd.read_retention, vd.read_gradings)
    words = ["--suction-unit", "hPa", "--size-unit", "mm", "--columns", "h,theta", "--skip-invalid"]
    (curve,) = reading.read(vd.read_retention, path, parser.parse_args(words))
    assert curve.suction.tolist() == [1, 100]
    how, left_out = capsys.readouterr().err.splitlines()
    assert '"a" as suction in hPa' in how
    assert 'row 3, column "b"' in left_out
    assert "--specific-gravity" not in parser.format_help()
