//! One trace, saved in many ways.

use std::io::Write;

use crate::convert;

const CLEAN: &str = "time,requests\n0,1200\n3600,35\n7200,12345\n";

#[track_caller]
fn same(flags: &str, file: impl AsRef<[u8]>) {
    let ran = convert(flags, &file);
    assert_eq!(ran.out, CLEAN, "{}\n{}", String::from_utf8_lossy(file.as_ref()), ran.notes);
}

/// The clean values at three times.
fn at(times: [&str; 3]) -> String {
    format!("when\trequests\n{}\t1200\n{}\t35\n{}\t12345\n", times[0], times[1], times[2])
}

#[test]
fn encodings_and_line_ends() {
    let text = "Zeit,Größe,requests\r\n0,ä,1200\r\n3600,ö,35\r\n7200,ü,12345";
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    same("", format!("\u{feff}{text}"));
    same("", text.replace("\r\n", "\r"));
    same("", utf16(&format!("\u{feff}{text}"), u16::to_le_bytes));
    same("", utf16(text, u16::to_be_bytes));
    same("", text.chars().map(|c| c as u8).collect::<Vec<u8>>());
}

#[test]
fn gzip_of_several_members() {
    let mut file = Vec::new();
    for part in ["time,requests\n0,1200\n", "time,requests\n3600,35\n7200,12345\n"] {
        let mut encoder = flate2::write::GzEncoder::new(&mut file, flate2::Compression::fast());
        encoder.write_all(part.as_bytes()).unwrap();
    }
    same("", &file);
    convert("", &file[..file.len() - 12]).refused(&["cut short"]);
}

#[test]
fn separators_and_numbers() {
    for file in [
        "time;requests\n0;1.200,0\n3600;35,0\n7200;12.345,0\n",
        "time;requests\n0;1.200\n3.600;35\n7.200;12.345\n",
        "time;requests\n0;1\u{a0}200\n3600;35\n7200;12 345\n",
        "time,requests\n0,\"1,200\"\n3600,35\n7200,\"12,345\"\n",
        "time\trequests\n0\t1,200\n3600\t35\n7200\t12,345\n",
        "| time | requests |\n|---|---|\n| 0 | 1200 |\n| 3600 | 35 |\n| 7200 | 12345 |\n",
        "# time requests\n   0  1.2e3\n3600     35\n7200  12345\n",
    ] {
        same("", file);
    }
}

#[test]
fn what_surrounds_the_data() {
    for file in [
        "Traffic 2024,,\n,,\nTIME , Requests ,note\n0,1200,\"a,\nb\"\n\n3600,35,\n7200,12345,c\n,,\nTotal,13580,\n",
        "2024\nsep=,\ntime,requests\ns,count\n0,1200\n3600,35\n7200,12345\n",
        ",requests,error_rate,time\n0,12345,0.1,7200\n1,1200,0.2,0\n2,35,0.3,3600\n",
        "Datetime,0\n1995-08-28 00:00:00,1200\n1995-08-28 01:00:00,35\n1995-08-28 02:00:00,12345\n",
        "Datetime,0,\n1995-08-28 00:00:00,1200,\n1995-08-28 01:00:00,35,\n1995-08-28 02:00:00,12345,\n",
        ",0\n1995-08-28 00:00,1200\n1995-08-28 01:00,35\n1995-08-28 02:00,12345\n",
        "id,time,visitors\n1,0,1200\n2,3600,35\n3,7200,12345\n",
        "time,host,visitors\n0,a,1000\n0,b,200\n3600,a,30\n3600,b,5\n7200,a,12345\n7200,b,0\n",
        "time,hits\n[01/Jul/1995:00:00:00 -0400],1200\n[01/Jul/1995:01:00:00 -0400],35\n[01/Jul/1995:02:00:00 -0400],12345\n",
        "date,time,hits\n2024-03-01,23:00,1200\n2024-03-02,00:00,35\n2024-03-02,01:00,12345\n",
        "time hits\n2024-03-01 23:00 1200\n2024-03-02 00:00 35\n2024-03-02 01:00 12345\n",
    ] {
        same("", file);
    }
}

#[test]
fn spellings_of_time() {
    for times in [
        ["2024-03-31T01:00:00+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T02:00:00Z"],
        ["3/12/2024 11:00 PM", "3/13/2024 12:00 AM", "3/13/2024 1:00 AM"],
        ["12/03/2024 23:00", "13/03/2024 00:00", "13/03/2024 01:00"],
        ["01/03/2024 10:00", "01/03/2024 11:00", "01/03/2024 12:00"],
        ["01.03.24 23:00", "02.03.24 00:00", "02.03.24 01:00"],
        ["Mar 1, 2024 23:00", "Mar 2, 2024 00:00", "Mar 2, 2024 01:00"],
        ["45352.4166666667", "45352.4583333333", "45352.5"],
        ["2024030123", "2024030200", "2024030201"],
        ["23:00", "00:00", "01:00"],
    ] {
        same("", at(times));
    }
    same("--date-order month-first", at(["3/1/2024 23:00", "3/2/2024 0:00", "3/2/2024 1:00"]));
    same("--time-format %Y.%j.%Hh", at(["2024.061.23h", "2024.062.00h", "2024.062.01h"]));
}

#[test]
fn a_zone_untangles_the_changes_of_the_clocks() {
    same("--time-zone Europe/Berlin", at(["2024-03-31 01:00", "2024-03-31 03:00", "2024-03-31 04:00"]));
    same("--time-zone Europe/Berlin", at(["2024-10-27 01:00", "2024-10-27 02:00", "2024-10-27 02:00"]));
}

#[test]
fn epoch_times_are_kept_in_seconds_or_shown_as_dates() {
    for zeros in ["", "000", "000000", "000000000"] {
        let file = format!("ts,count\n1700000000{zeros},1\n1700000060{zeros},2\n");
        assert_eq!(convert("", &file).rows(), [(1_700_000_000.0, 1.0), (1_700_000_060.0, 2.0)]);
        assert!(convert("--dates", &file).out.ends_with("2023-11-14T22:14:20+00:00,2\n"));
    }
}

#[test]
fn a_late_day_above_twelve_settles_the_first_date_too() {
    let file: String = (11..=13).map(|day| format!("03/{day}/2024,{day}\n")).collect();
    let ran = convert("--dates", format!("date,hits\n{file}"));
    assert!(ran.out.starts_with("time,requests\n2024-03-11T00:00:00+00:00,11\n2024-03-12T"), "{}", ran.out);
}
