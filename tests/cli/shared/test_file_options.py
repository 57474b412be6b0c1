import argparse

import vadose as vd
from vadose.cli.main import main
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


def test_a_list_of_columns_may_start_with_a_dash(tmp_path, capsys):
    (path := tmp_path / "lab.csv").write_text("a,b,c\n7,2,0\n8,0.5,200\n9,0.1,250\n10,0,50\n")
    assert main(["predict", str(path), "--columns", "-,size_mm,retained_g", "--void-ratio", "0.6"]) == 0
    assert "1 graded soil" in capsys.readouterr().err
