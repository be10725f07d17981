"""Made-up samples in the layouts of sysstat, InfluxDB, perfmon and PRTG."""

from tests.support.exports import START, stamp

A, B, C = (stamp(START + 3600 * i) + " UTC" for i in range(3))
X, Y = (stamp(START + 3600 * i, "%Y-%m-%dT%H:%M:%SZ") for i in range(2))
SADF = "# hostname;interval;timestamp"


def test_sadf_loses_its_markers_and_bookkeeping(values, caplog):
    text = (
        f"h;-1;{A};LINUX-RESTART\t(2 CPU)\n{SADF};CPU;%user\nh;600;{A};-1;1.50\n"
        f"h;-1;{B};COM one; two; three\nh;-1;{B};LINUX-RESTART\t(2 CPU);\n"
        f"{SADF};CPU;%user\nh;599;{B};-1;2.50\n"
    )
    assert values(text) == {"%user": [1.5, 2.5]}
    assert not caplog.text


def test_sadf_with_several_activities(values, caplog):
    text = f"h;-1;{B};LINUX-RESTART\t(1 CPU)\n".join(
        f"{SADF};CPU;%user\nh;600;{t};-1;{n}\nh;600;{t};0;{n + 1}\n"
        f"{SADF};tps\nh;600;{t};{n + 2}\n"
        f"{SADF};DEV;tps;await\nh;600;{t};sda;3;4\nh;600;{t};sdb;5;6\n"
        for t, n in ((A, 10), (B, 20))
    )
    found = values(text)
    assert (found['%user{CPU="0"}'], found["tps"]) == ([11, 21], [12, 22])
    assert (found['tps{DEV="sdb"}'], len(found)) == ([5, 5], 7)
    assert not caplog.text


def flux(result, kind, field, *cells):
    return (
        "#group,false,false,true,false,false,true,true,true\n"
        f"#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,{kind},string,string,string\n"
        f"#default,{result},,,,,,,\n,result,table,_start,_time,_value,_field,_measurement,core\n"
        + "".join(f",,0,{X},{t},{v},{field},cpu,3\n" for t, v in zip((X, Y), cells, strict=True))
        + "\n"
    )


def test_flux_tables_are_named_by_field_tag_and_result(values, caplog):
    assert values(flux("mean", "double", "idle", 1.5, 2)) == {'cpu_idle{core="3"}': [1.5, 2]}
    text = flux("mean", "double", "idle", 1.5, 2) + flux("max", "long", "idle", 3, 4)
    assert values(text + flux("max", "string", "uptime", "3 days", "4 days")) == {
        'cpu_idle{core="3", result="mean"}': [1.5, 2],
        'cpu_idle{core="3", result="max"}': [3, 4],
    }
    assert '"cpu_uptime" holds text' in caplog.text


def test_flux_without_annotations(values):
    rows = f",_result,0,{X},1,idle,7\n,_result,1,{X},fine,state,7\n"
    assert values(",result,table,_time,_value,_field,core\n" + rows) == {'idle{core="7"}': [1]}


def test_pivoted_flux(values):
    text = f"#group,false,false,false,true,false,false\n,result,table,_time,core,a,b\n,,0,{X},3,1,2"
    assert values(text) == {'a{core="3"}': [1], 'b{core="3"}': [2]}


def test_influxdb_1(values):
    text = f"name,tags,time,idle\ncpu,,{START}000000000,1\n\nname,tags,time,free\nmem,,{X},2\n"
    assert values(text) == {'idle{name="cpu"}': [1], 'free{name="mem"}': [2]}


def perfmon(bias, *times):
    rows = (f'"{time}:00.000"\t"{cell}"\t" "\n' for time, cell in zip(times, " 1", strict=True))
    return f'"(PDH-TSV 4.0) (Zone)({bias})"\t"\\\\PC\\A\\b"\t"A note"\n' + "".join(rows)


def test_perfmon_has_its_offset_in_the_header_and_the_month_first(read, values):
    text = perfmon(-60, "03/01/2024 19:00", "03/01/2024 20:00") + "Exiting, please wait...\n"
    assert read(text).grid.start == START
    assert values(text) == {r"\\PC\A\b": [None, 1]}


def test_a_zone_that_agrees_with_perfmon_carries_it_over_a_change_of_clocks(read):
    text = perfmon(0, "03/31/2024 00:00", "03/31/2024 02:00")
    assert (read(text).grid.step, read(text, timezone="Europe/London").grid.step) == (7200, 3600)


def test_prtg_is_read_from_its_raw_columns(read, values, caplog):
    text = (
        '"Datum Zeit","Datum Zeit(RAW)","Last","Last(RAW)","Abdeckung","Abdeckung(RAW)"\n'
        '"01.03.2024 19:00:00 - 20:00:00","45352.79","1 KB","1100.5000","100 %","0000010000"\n'
        '"01.03.2024 20:00:00 - 21:00:00","45352.83","","","0 %","0000000000"\n'
        '"01.03.2024 21:00:00 - 22:00:00","45352.88","<1 KB","7.0000","100 %","0000010000"\n'
        '"Summen (von 3 Werten)","","1 KB","","","",""\n'
    )
    assert values(text) == {"Last": [1100.5, None, 7]}
    assert read(text).grid.start == START
    assert not caplog.text


def test_a_tool_is_known_after_a_spreadsheet_has_moved_or_renamed_its_columns(read, values):
    assert values(f"%USER;CPU;TIMESTAMP;INTERVAL;# HOSTNAME\n1;-1;{A};600;h\n") == {"%USER": [1]}
    assert values(f"Time,Coverage,Coverage(RAW),a,a(RAW)\n{A},1 %,100,1,2\n") == {"a": [2]}
    assert read(perfmon(-60, "03/01/2024 19:00", "03/01/2024 20:00").title()).grid.start == START
