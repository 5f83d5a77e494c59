import bz2
import gzip
import lzma
import re
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import InputError
from common.scenario.schema import validate
from common.scenario.traces.first_release import parse_as_first_release
from common.scenario.traces.keys import TraceSpec
from common.scenario.traces.loading import load_trace, parse_trace
from common.times import MS, SECOND

CLEAN = [1_500_000, 1_500_000, 0, 0, 3_250_000, 3_250_000]


def read(text, **keys):
    Path("t").touch()
    return parse_trace(text, validate(TraceSpec, {"file": "t", **keys}, "keys", Path()), 100 * MS)


def rates(text, times=(0, 0.4, 0.5, 1.9, 2, 99), **keys):
    trace = read(text, **keys)
    return [trace.capacity.at(round(time * SECOND)).rate for time in times]


def in_ms_and_kbps(heading, separator=","):
    return f"{heading}\n" + "0,1500\n500,0\n2000,3250".replace(",", separator)


@pytest.mark.parametrize(
    "text",
    [
        "0\t1.5\n0.5\t0\n2\t3.25\n",
        "# a note\n\ntime,Mbps\n0,1.5\n0.5,0 # out\n2,3.25",
        "TIME,MBPS\n０,１.５\n0.5,0\n2,3.25",
        "0;1,5\n0,5;0\n2;3,25",
        "0  1.5\n0.5  0\n2  3.25",
        '"time (ms)","rate (kbps)"\n"0","1500"\n"500","0"\n"2000","3250"',
        "0\t\t1.5\n0.5\t0\n\t2\t3.25\t",
        "| time | rate |\n|---|---|\n| 0 | 1.5 |\n| 0.5 | 0 |\n| 2 | 3.25 |",
        "rate,time\n1.5,0\n0,0.5\n3.25,2",
        "# rate,time\n1.5,0\n0,0.5\n3.25,2",
        "5G_rate,time\n1.5,0\n0,0.5\n3.25,2",
        'time,rate,note\n0,1.5,"start; slow, #1"\n0.5,0,\n2,3.25\n',
        "0 1.5 start\n0.5 0 in the tunnel\n2 3.25\n",
        "0,1.5\n0.5,0,tunnel\n2,3.25",
        ",time,rate\n0,0,1.5\n1,0.5,0\n2,2,3.25",
        "link,time,rate\nwlan0,0,1.5\nwlan0,0.5,0\nwlan0,2,3.25",
        "cell,time,rate\nE13D,0,1.5\n9EF3,0.5,0\n12,2,3.25",
        "time,rate\n0 s,1.5 Mbps\n500ms,0\n2 s,3250kbit",
        "0 s 1.5 Mbps\n500 ms 0 Mbps\n2 s 3250 kbit/s",
        "time,rate,unit\n0,1.5,Mbits/sec\n0.5,0,bits/sec\n2,406.25,kB/s",
        "0,1500,x,kbps\n0.5,0,y,kbps\n2,3250,z,kbps",
        "0 1.5\n0.5 1.5\n0.5 0\n2 0\n2 3.25",
        "% made by a script\n0 1.5\n% a tunnel\n0.5 0\n2 3.25",
        "# 10 min on a 54 Mbps link, second run; it's the file(s) for us\n0,1.5\n0.5,0\n2,3.25",
        "time,speed,rate\ns,km/h,Mbps\n0,9,1.5\n0.5,9,0\n2,9,3.25",
        "```csv\ntime,rate\n0,1.5\n0.5,0\n2,3.25\n```",
        "# bandwidth in Mbps, time in seconds\n0,1.5\n0.5,0\n2,3.25",
        "# RTT time (ms): 40\n# time resolution: ms\n# rate: bytes*8/1e6\n# min rate\n0 1.5\n0.5 0\n2 3.25",
        "time;rxkB/s\n0;187.5\n0.5;0\n2;406.25",
        "time,RxKBytes/s\n0,187.5\n0.5,0\n2,406.25",
        "time,throughput_kBs\n0,187.5\n0.5,0\n2,406.25",
        "time,Throughput (Mbps),loss_rate,rssi\n0,1.5,0,7\n0.5,0,0,7\n2,3.25,0,7",
        "time,Data Rate (LTE)\n0,1.5\n0.5,0\n2,3.25",
        '"time" "rate"\n"1" 0 1.5\n"2" 0.5 0\n"3" 2 3.25',
        "time,bit rate\n0,1.5\n0.5,0\n2,3.25",
        "time,link B\n0,1.5\n0.5,0\n2,3.25",
        "time,bytes_per_second\n0,187500\n0.5,0\n2,406250",
        "time,rate (bytes/ms)\n0,187.5\n0.5,0\n2,406.25",
        "time_ns,rate\n1700000000000000001,1.5\n1700000000500000001,0\n1700000002000000001,3.25",
    ],
)
def test_a_table_in_any_spelling(text):
    assert rates(text) == CLEAN
    assert not read(text).doubts


@pytest.mark.parametrize(
    "heading",
    [
        "# time (ms), rate (kbps)",
        "#time_ms,rate_kbps",
        "# ms kbps",
        "# units: ms, kbit/s",
        "# Times are in milliseconds.\n# The throughput is in kbit/s.",
        "# recorded on a bus\n# columns: t [msec], bandwidth [Kb/s]\n#",
        "time,rate # time in ms, rate in kbps",
        "time,rate\nms,kbps",
        "time (ms),rate (kbit)",
        "timeMs,throughputKbps",
        "time_ms,rate_k_bps",
        "timems,ratekbps",
        "t/ms,rate/kbit/s",
        "millis,kilobits per second",
        "time in ms,rate in kbit s⁻¹",
        "TIME (MS),RATE (KBPS)",
        "% time (ms) rate (kbps)",
    ],
)
@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_units_in_a_header_or_its_comment(heading, separator):
    text = in_ms_and_kbps(heading, separator)
    assert rates(text) == CLEAN
    assert not read(text).doubts


@pytest.mark.parametrize(
    "times",
    [
        ("2019.12.16_11.49.59", "2019.12.16_11.50.00", "2019.12.16_11.50.02"),
        ("2019-12-31T23:59:59.25Z", "2020-01-01T00:00:00.25Z", "2020-01-01T00:00:02.250000000Z"),
        ("2019-10-27 02:59:59+02:00", "2019-10-27 02:00:00+01:00", "2019-10-27 02:00:02+01:00"),
        ("01/02/2020 23:59:59", "02/02/2020 00:00:00", "02/02/2020 00:00:02"),
        ("02/01/2020 23:59:59", "02/02/2020 00:00:00", "02/02/2020 00:00:02"),
        ("31.01.2020 23:59:59", "01.02.2020 00:00:00", "01.02.2020 00:00:02"),
        ("Feb 28 11:59:59 PM", "Feb 29 12:00:00 AM", "Feb 29 12:00:02 AM"),
        ("2019-12-16,23:59:59", "2019-12-17,00:00:00", "2019-12-17,00:00:02"),
        ("23:59:59", "00:00:00", "0:00:02"),
        ("Feb 28 23:59:59", "Mar 1 00:00:00", "Mar 1 00:00:02"),
        ("Feb 28 23:59:59", "Feb 29 00:00:00", "Feb 29 00:00:02"),
        ("Feb 29 23:59:59", "Mar 1 00:00:00", "Mar 1 00:00:02"),
        ("Dec 31 23:59:59", "Jan 1 00:00:00", "Jan 1 00:00:02"),
        ("25/06 23:59:59", "26/06 00:00:00", "26/06 00:00:02"),
        ("00:59.5", "01:00.5", "01:02.5"),
        ("20191216114959", "20191216115000", "20191216115002"),
    ],
)
def test_dates_and_clock_times(times):
    trace = read("".join(f"{time},{rate}\n" for time, rate in zip(times, (4, 3, 2), strict=True)))
    assert trace.capacity.times == [0, SECOND, 3 * SECOND]
    assert (trace.capacity.rates, trace.doubts) == ([4 * 10**6, 3 * 10**6, 2 * 10**6], [])


def test_a_rate_of_loss_is_not_taken_for_the_links():
    with pytest.raises(InputError, match="say which column has the rates"):
        read("time,download,loss_rate\n0,4,0.01\n1,3,0.02")


def test_a_date_and_a_time_among_spaces():
    assert read("2019-12-16 11:59:59 AM 4\n2019-12-16 12:00:01 PM 3").capacity.times == [0, 2 * SECOND]


WIDE = """Timestamp,Speed,SNR,DL_bitrate,UL_bitrate
2019.12.16_11.49.59,0,-,22,36
2019.12.16_11.49.59,2,-,3000,36
2019.12.16_11.50.01,2,3,-,27
2019.12.16_11.50.02,2,-,1000,
2019.12.16_11.50.03,2,-,0,21
"""


@pytest.mark.parametrize(("time", "rate"), [("Timestamp", "DL_bitrate"), ("timestamp", "dl_bitrate"), (1, 4)])
def test_columns_by_name_or_number(time, rate):
    trace = read(WIDE, time=time, rate=rate, rate_unit="kbps")
    assert (trace.span, trace.mean, trace.least, trace.most) == (4 * SECOND, 2_500_000, 0, 3_000_000)
    assert "5 rows (1 with a missing cell, 1 replaced by a later row of the same time)" in trace.line
    assert trace.line.endswith("4 s, mean 2.5 Mbps, least 0 bps, most 3 Mbps; then it stays at 0 bps")


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("4.2,Mbits/sec\n3.1,Mbits/sec\n-,\n850,Kbits/sec", {}),
        ("4.2\n3.1\n-\n0.85", {}),
        ("kbps\n4200\n3100\nNaN\n850", {}),
        ("4200\n3100\n3100\n850", {"rate_unit": "kbit"}),
        ("n,rate\n9,4.2\n7,3.1\n8,\n1,.85", {}),
        ("9;4,2\n7;3,1\n8;3,1\n1;0,85", {"rate": 2}),
        ("1 MBytes 4.2 Mbits/sec\n1 MBytes 3.1 Mbits/sec\n2 KBytes 3.1 Mbits/sec\n3 KBytes 850 Kbits/sec", {}),
    ],
)
def test_no_time_column(text, keys):
    expected = [4_200_000, 3_100_000, 3_100_000, 850_000]
    assert rates(text, (0, 1, 2, 3, 4), every="1 s", **keys) == [*expected, 850_000]
    assert rates(text, (4, 5, 6, 7, 8), every="1 s", loop=True, **keys) == [*expected, 4_200_000]


@pytest.mark.parametrize("first", ["-,Mbits/sec", "NaN,Kbits/sec", ",Mbits/sec"])
def test_a_missing_rate_keeps_its_rows_time(first):
    assert read(f"{first}\n3,Mbits/sec\n2,Mbits/sec", every="1 s").capacity.rates == [3 * 10**6] * 2 + [2 * 10**6]
    text = "0 -\n1 3\n2 -\n3 2\n5 -"
    assert rates(text, (0, 1, 2, 3, 4)) == [n * 10**6 for n in (3, 3, 3, 2, 2)]
    assert rates(text, (0, 1, 2, 3, 4), format="pensieve") == [n * 10**6 for n in (3, 2, 2, 2, 2)]
    assert read(text).span == 5 * SECOND


def test_a_loop_gives_the_last_row_as_long_as_the_one_before():
    assert rates("0 4\n1 3\n3 2", (0, 2.9, 3, 4.9, 5, 6), loop=True) == [n * 10**6 for n in (4, 3, 2, 2, 4, 3)]


def test_pensieve_applies_a_rate_to_the_time_before_its_row_and_loops():
    text, times = "0 4\n1 3\n3 2", (0, 0.9, 1, 2.9, 3, 4)
    assert rates(text, times, format="pensieve") == [n * 10**6 for n in (3, 3, 2, 2, 3, 2)]
    assert rates(text, times, format="pensieve", loop=False) == [n * 10**6 for n in (3, 3, 2, 2, 2, 2)]
    assert read(text, format="pensieve").mean == 7 * 10**6 // 3


def test_a_mahimahi_trace_repeats_and_is_averaged():
    assert set(rates("1\n")) == {12_000_000}
    assert rates("50\n50\n300\n", (0, 0.1, 0.2, 0.3)) == [240_000, 0, 120_000, 240_000]
    assert rates("50\n50\n300\n", (0, 0.1, 0.2, 0.3), loop=False) == [240_000, 0, 120_000, 0]
    assert read("50\n50\n300\n").line.endswith(
        "300 ms, mean 120 kbps, least 0 bps, most 240 kbps; then it starts again"
    )


@pytest.mark.parametrize("compression", [gzip, bz2, lzma])
def test_a_compressed_file(compression):
    packed = compression.compress("0 1.5\r\n2 3\r\n".encode("utf-16"))
    Path("t.gz").write_bytes(packed)
    assert load_trace(TraceSpec.of(Path("t.gz")), MS).capacity.rates == [1_500_000, 3_000_000]
    Path("t.gz").write_bytes(packed[:-9])
    with pytest.raises(InputError, match="cut short"):
        load_trace(TraceSpec.of(Path("t.gz")), MS)


def test_archives_and_files_that_unpack_too_far():
    with zipfile.ZipFile("t.xlsx", "w") as archive:
        archive.writestr("sheet", "0,1")
    Path("huge.gz").write_bytes(gzip.compress(b"1" * 25_000_000, 1))
    for name, cause in (("t.xlsx", "save it as CSV"), ("huge.gz", "24 MB once it is unpacked")):
        with pytest.raises(InputError, match=cause):
            load_trace(TraceSpec.of(Path(name)), MS)


@pytest.mark.parametrize(
    ("text", "keys", "doubt"),
    [
        ("15 3168.6\n474 3183.2\n905 3135.7", {}, "implausible.*`time_unit: ms` and `rate_unit: kbps`"),
        ("0 3000000\n1 4000000", {}, "`rate_unit: bps`"),
        ("1576496999000 4\n1576496999002 3", {}, "`time_unit: ms`"),
        ("43815.493044 4\n43815.493056 3", {}, "`time_unit: days`"),
        ("# bandwidth timeline\n0 1\n10 2\n20 5", {}, "names the rates before the times"),
        ("# video bitrate (kbps): 800\n0,4\n1,3", {}, "mentions kbps"),
        ("# original rates in kbps, divided by 1000\n0,4\n1,3", {}, "mentions kbps"),
        ("0,4 # kbit/s\n1,3", {}, "mentions kbit/s"),
        ("# rates in kbps\n0,4\n1,3", {}, "only 4 kbps"),
        ("time,peakkB/s\n0,400000\n1,300000", {}, "peakkB/s"),
        ("time,RTT (ms)\n0,40\n1,30", {}, "'RTT \\(ms\\)' was taken for rates"),
        ("s;kbit/s\n0;4.200\n1;850", {}, "point in 4.200"),
        ("time,way,mbps\n0,down,4\n0,up,0.1\n1,down,3\n1,up,0.1", {}, "share a time"),
        ("115958 4\n115959 3\n120000 2", {}, "clock time"),
        ("0,1\n0.5,4.5\n1.0,3.0", {}, "pandas"),
        ("rtt_ms,mbps\n20,4\n25,3", {}, "'rtt_ms' was taken for times"),
        ("time,Mbps_x10\n0,42\n1,31", {}, "'x10'"),
        ("# time (s), rate (Mbps)\n# source has time (s), rate (kbps)\n0,400\n1,300", {}, "mentions Mbps"),
        ("# rate in Mbps, one a second\n1\n2\n5", {}, "comment says otherwise"),
        ("0 0\n1 0", {}, "always down"),
        ("0 1\n1 nan\n2 3", {}, "1 of its 3 rows has a missing cell"),
        ("time,Mbps\nn/a,1\n1,2", {}, "missing cell"),
        ("time,rate (pkts/s)\n0,4\n1,3", {}, "'pkts/s'.*taken as Mbps.*`rate_unit`"),
        ("time,bytes\n0,400000\n5,300000", {}, "an amount"),
        ("# converted from kbps\n0,4\n1,3", {}, "mentions kbps"),
        ("# once in kbps, and now in Mbps\n0,4\n1,3", {}, "mentions kbps"),
        ("Recorded over 10 min\n0,4\n1,3", {}, "mentions min"),
        ("time,kbps\n0,4\n1,3", {"rate_unit": "Mbps"}, "header says kbps"),
        ("0 1\n0 2\n0 3\n1 4\n1 5\n1 6", {}, "share a time"),
        ("".join(f"{t} 4\n" for t in (*range(30), 5000)), {}, "no row for 4971 s"),
        ("value,time\n4,0\n3,1", {}, "column 1 was taken for its rates"),
        ("0:00,4\n0:30,3", {}, "minutes and seconds"),
        ("0,4.25,a\n1,3.25,b\n2,3", {}, "line 3.*cut off"),
        ("3000\n3000\n3100\n3200", {}, "`every: 1 s`"),
        ("1000000\n2000000", {}, "only 12 bps"),
        ("# times in us\n1\n2", {}, "comment says otherwise"),
    ],
)
def test_a_doubtful_reading_is_warned_of(text, keys, doubt):
    assert [bool(re.search(doubt, said)) for said in read(text, **keys).doubts] == [True]


def test_stated_units_are_believed():
    assert not read("0 3168\n474 3183", time_unit="s", rate_unit="Mbps").doubts


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("", {}, "no rows"),
        ("0 1\n2 1\n1 1", {}, "t:3: time goes backwards"),
        ("0 1\n1 -1", {}, "t:2: .*negative"),
        ("0 1\n1 inf", {}, "t:2: .*not a finite"),
        ("0\t1,500\n1\t2", {}, "t:1: .*ambiguous"),
        ("time,Mbps\nsoon,1\n1,2", {}, "t:2: 'soon' is not a finite"),
        ("0,1\n#DIV/0!,2", {}, "t:2: .*not a finite"),
        ("5\n2.5", {}, "t:2: .*whole number.*`every: 1 s`"),
        ("4.2,Mbits/sec\n850,Kbits/sec", {}, "no column of times.*`every: 1 s`"),
        (WIDE, {}, "`rate`.*`time`.*1 Timestamp, 2 Speed, 3 SNR, 4 DL_bitrate, 5 UL_bitrate"),
        (WIDE, {"rate": "DL"}, "no column 'DL'.*4 DL_bitrate"),
        (WIDE, {"rate": 6}, "no column '6'"),
        (WIDE, {"rate": 1, "time": 1}, "the same column"),
        ("0,1,2\n1,2,3", {}, r"1 \(0, …\), 2 \(1, …\)"),
        ("a,a,t\n0,1,2\n1,2,3", {"rate": "a"}, "more than one column 'a'"),
        ("0,4\n1,1,500\n2,3", {}, "t:2: .*3 cells, and the others 2"),
        ("0 7 4\n1 3\n2 7 3", {"time": 1, "rate": 3}, "t:2: .*2 cells"),
        ("0,4 Mbps\n1,3000", {}, "t:2: some rates have a unit"),
        ("0,4 MB\n1,3 MB", {}, "'MB' is not a unit of rate"),
        ("time,rate (kb)\n0,4", {}, "bits or bytes"),
        ("inf,Mbits/sec\n3,Mbits/sec", {"every": "1 s"}, "t:1: .*not a finite"),
        ("0;3.000,5", {}, "between thousands"),
        ("time,dl,ul_kbps\n0,4,100\n1,3,100", {}, "say which column has the rates"),
        ("start,seconds,bits_per_second\n0,1,4e6\n1,1,3e6", {}, "say which column has the times"),
        ("0,-\n1,-", {}, "no row has both"),
        ("11:00:00,4\n10:00:00,3", {}, "t:2: time goes backwards"),
        ("Mar 2 11:00:00,4\nMar 1 11:00:00,3", {}, "t:2: time goes backwards"),
        ("11:00:00,4\n12,3", {}, "t:2: '12' is not a date"),
        ('[{"duration_ms": 1000, "bandwidth_kbps": 300}]', {}, "JSON"),
        ("0 4", {"format": "pensieve"}, "two rows"),
        ("0 4", {"every": "1 s", "time": 1}, "leave one of the two out"),
        ("0 4", {"rate_unit": "ms"}, "not a unit of rate"),
        ("1\n2", {"time_unit": "s"}, "milliseconds"),
    ],
)
def test_refusals(text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


@settings(max_examples=300)
@given(st.text('0123456789.,;:e- \t\n#"Mbps', max_size=30), st.sampled_from([{}, {"every": "1 s"}, {"rate": 2}]))
def test_any_text_is_read_or_refused(text, keys):
    with suppress(InputError):
        assert min(rates(text, **keys)) >= 0


ROWS = st.lists(st.tuples(st.integers(0, 5000), st.sampled_from(["0", "1.5", "2,25", "1e1", "7"])), min_size=1)


@settings(max_examples=300)
@given(
    st.sampled_from(["", "time rate", "A title", "t;kbps", "# note", "time (ms), a, Mbps", "a,b,c", "sep=;", "us|n"]),
    ROWS.map(sorted),
    st.sampled_from(["{} {}", "{}\t\t{}", "{};{};", ",{},{}", "{},,{}", '"{}","{}"', "{} | {} # x", "{}, {}", "{}"]),
)
def test_what_the_first_release_read_is_read_the_same(heading, rows, form):
    text = "\n".join([heading, *(form.format(*row) for row in rows)])
    try:
        before = parse_as_first_release(text, "t", 100 * MS)
    except InputError:
        return
    assert read(text).capacity == before
