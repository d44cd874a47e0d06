import subprocess
import sys

import pytest
from click.testing import CliRunner

from mortlib import actuarial, load, read
from mortlib.cli import main
from mortlib.io.downloads import pinned_files
from mortlib.paths import PROJECT

TABLE = "year,age,deaths,exposures\n2000,60,10,1000\n2000,61,Suppressed,1000\n2000,62,30,1000\n"


def mortlib(*arguments, code=0, **environment):
    result = CliRunner().invoke(main, list(map(str, arguments)), env=environment)
    assert result.exit_code == code, result.output
    return result.output


def test_help_imports_no_heavy_library():
    check = "import sys, mortlib.cli; print({'numpy', 'nbformat'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"


def test_the_manual_covers_every_command_and_option():
    manual = (PROJECT / "book" / "commands.md").read_text("utf-8")
    data = {f"data {name}": command for name, command in main.commands["data"].commands.items()}
    for name, command in {**main.commands, **data}.items():
        assert f"mortlib {name}" in manual
        for option in (p for p in command.params if p.param_type_name == "option"):
            assert any(flag in manual for flag in option.opts)


def test_data_check_shows_what_was_understood_and_the_warnings(tmp_path):
    (tmp_path / "own.csv").write_text(TABLE)
    said = mortlib("data", "check", tmp_path / "own.csv")
    assert "60-62" in said
    warning = said.partition("Warning: ")[2].splitlines()[0]
    assert said.count(warning) == 1


def test_data_check_chooses_a_population_and_a_decimal_mark_and_saves_the_table(tmp_path):
    rows = ["country;year;age;deaths;exposures", "A;2000;60;1,500;100", "B;2000;60;7,000;100"]
    (tmp_path / "two.csv").write_text("\n".join(rows))
    check = ["data", "check", tmp_path / "two.csv", "--decimal", ","]
    assert "holds the countries A, B" in mortlib(*check, code=1)
    assert "country=USA" in mortlib(*check, "--where", "B", code=1)
    check += ["--where", "country=B", "--save", tmp_path / "one.csv"]
    mortlib(*check)
    assert read(tmp_path / "one.csv").rates.item() == 0.07
    assert "exists" in mortlib(*check, code=1)


def test_data_check_takes_a_columns_name_and_a_file_with_no_exposures(tmp_path):
    (tmp_path / "own.csv").write_text("when,age,deaths\n2020,99,25\n2020,100+,45\n")
    check = ["data", "check", tmp_path / "own.csv"]
    assert "--column year=when" in mortlib(*check, code=1)
    said = mortlib(*check, "--column", "year=when")
    assert "99-100+" in said and "Warning: own.csv has no exposures" in said
    assert "no sheet 'A'" in mortlib(*check, "--column", "year=when", "--sheet", "A", code=1)


def test_data_check_names_a_file_that_it_cannot_read(tmp_path):
    (tmp_path / "deaths.txt").write_text("<!DOCTYPE html><html><body>Log in</body></html>")
    said = mortlib("data", "check", tmp_path / "deaths.txt", code=1)
    assert "deaths.txt" in said and "web page" in said


def test_data_list_and_fetch_with_nothing_here(tmp_path):
    nothing = {"MORTLIB_DATA": "", "MORTLIB_CACHE": str(tmp_path), "MORTLIB_OFFLINE": "1"}
    assert mortlib("data", "list", **nothing).count("not here") == len(pinned_files())
    assert "switches downloads off" in mortlib("data", "fetch", code=1, **nothing)


def test_data_list_shows_a_truncated_file_as_damaged(tmp_path):
    name, pin = next(iter(pinned_files().items()))
    (tmp_path / name).parent.mkdir(parents=True)
    (tmp_path / name).write_bytes(b"12345")
    said = mortlib("data", "list", MORTLIB_DATA=str(tmp_path), MORTLIB_CACHE=str(tmp_path))
    (line,) = (line for line in said.splitlines() if line.startswith(name))
    assert "damaged" in line and f"5 bytes in place of {int(pin['bytes']):,}" in line


def test_init_copies_the_book_and_overwrites_nothing(tmp_path):
    mortlib("init", tmp_path / "copy")
    assert (tmp_path / "copy" / "_toc.yml").read_bytes() == (PROJECT / "_toc.yml").read_bytes()
    assert "not empty" in mortlib("init", tmp_path / "copy", code=1)


def test_data_check_saves_members_and_records_that_give_the_same_results(tmp_path):
    standard = load("usa", sample=True).select(ages=(40, 99))
    members, records = tmp_path / "members.csv", tmp_path / "records.csv"
    members.write_text(
        "Name;Date of birth;Sex;Annual pension;Retirement age;Pension increase;Spouse's pension\n"
        "A;13/04/1950;M;12000,50;;3%;6000\nB;03/04/1970;F;8000;65;2%;0\n"
    )
    records.write_text("age,sex,year,deaths,exposures,amount\n72,M,2019,1,0.4,59\n83,F,2019,0,1,99")
    assert "--year 2" in mortlib("data", "check", members, code=1)
    mortlib("data", "check", members, "--year", 2019, "--save", tmp_path / "members.xlsx")
    mortlib("data", "check", records, "--save", tmp_path / "records.xlsx")

    def results(suffix):
        valued = actuarial.value(members.with_suffix(suffix), standard, 0.03, 2019, cohort=False)
        studied = actuarial.experience(records.with_suffix(suffix), standard)
        return [*valued.lives, *studied.summary()["ratio"]]

    assert results(".xlsx") == pytest.approx(results(".csv"))
